import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { diff } from '#dist/dev/trace/diff.js';
import { bundleOf, entry } from '../support/client.js';
import { runCli } from '../support/server.js';
import { ADA, BEN, CLINIC } from './clinic.js';
import { startDev } from './dev-server.js';

const MORE = {
  'hooks/notes.py': `
    from fhirhook import fhir

    @fhir.on_before_create("Basic")
    def first(service, request, body, timeout):
        body["code"] = {"text": "first"}

    @fhir.on_before_create("Basic")
    def second(service, request, body, timeout):
        body["code"]["text"] += ", second"
        service.dispatch("GET", "Patient/ben")

    @fhir.on_before_read("Device")
    def crash(service, request, body, timeout):
        print(request.token, request.headers)
        return 1 / 0

    @fhir.oauth_verify_resource_id("Group")
    def no_groups(type, id, privilege):
        return False

    @fhir.consent("Location")
    def not_last(resource):
        return resource["id"] != "last"
  `,
};

let dev;
const NURSE = { user: 'nia', roles: ['nurse'] };
const brief = ({ steps }) =>
  steps.map(({ by, subject, verdict }) => `${by.name ?? by} ${verdict} ${subject}`.trim());

beforeAll(async () => {
  dev = await startDev({ ...CLINIC, ...MORE }, ['--auth', 'oauth']);
  for (const each of [ADA, BEN]) await dev.trace({}, 'PUT', `Patient/${each.id}`, each);
});

test('a search shows each handler with its place, verdict, output and changes', async () => {
  const trace = await dev.trace(NURSE, 'GET', 'Patient?_sort=_id');
  expect(trace).toMatchObject({ status: 200, user: 'nia', roles: ['nurse'] });
  expect(brief(trace)).toEqual([
    'only_active changed GET Patient',
    'hide_restricted skipped Patient/ada',
    'hide_restricted hidden Patient/ben',
    'maskContacts changed Patient/ada',
  ]);
  const [search, , hidden, masked] = trace.steps;
  expect(search.changes).toEqual([{ path: 'parameters.active', after: '"true"' }]);
  expect(hidden).toMatchObject({
    by: { language: 'python', point: 'consent', place: 'hooks/consent.py:5' },
    output: "ben is restricted; the caller has ['nurse']\n",
  });
  expect(hidden.ms).toBeGreaterThan(0);
  expect(masked.by).toMatchObject({ language: 'typescript', place: 'hooks/masking.ts:3' });
  expect(masked.changes).toEqual([
    { path: 'Patient.birthDate', before: '"1984-03-09"', after: '"1984"' },
    { path: 'Patient.telecom', before: JSON.stringify(ADA.telecom) },
  ]);
});

test("Python handlers that run together are told apart, and a handler's own request is nested", async () => {
  const trace = await dev.trace({}, 'POST', 'Basic', { resourceType: 'Basic' });
  expect(trace.steps.map(({ by, depth, changes }) => [by.name, depth, changes])).toEqual([
    ['first', 0, [{ path: 'body.code', after: '{"text":"first"}' }]],
    ['second', 0, [{ path: 'body.code.text', before: '"first"', after: '"first, second"' }]],
    ['hide_restricted', 1, []],
  ]);
  expect(JSON.parse(trace.response.body).code.text).toBe('first, second');
});

describe('a refusal names who made it', () => {
  const OWN = { scopes: ['patient/Patient.rs', 'user/Group.rs'], patient: 'ada' };

  test('a handler, with what it logged', async () => {
    const { steps } = await dev.trace({}, 'DELETE', 'Patient/ada');
    expect(steps).toMatchObject([
      {
        verdict: 'refused',
        reason: 'Patients are never deleted',
        output: 'INFO:root:delete of ada\n',
      },
    ]);
  });

  test('a validator, apart from built-in validation', async () => {
    const trace = await dev.trace({}, 'POST', 'Patient', { resourceType: 'Patient', gender: 7 });
    expect(trace.steps).toMatchObject([
      { verdict: 'refused', reason: 'A patient needs a name', output: 'names: 0\n' },
      { by: 'Built-in validation', verdict: 'refused', reason: expect.stringContaining('gender') },
    ]);
  });

  test("a batch's entry", async () => {
    const bad = entry('POST', 'Flag', { resourceType: 'Flag', nonsense: 1 });
    const bundle = bundleOf('batch', [entry('GET', 'Flag'), bad]);
    expect(brief(await dev.trace({}, 'POST', '', bundle))).toEqual([
      'Built-in validation refused Bundle.entry[1]',
    ]);
  });

  test('the scopes, also where the answer is 404', async () => {
    const last = async (path) => brief(await dev.trace(OWN, 'GET', path)).at(-1);
    expect(await last('Observation')).toBe('Scopes refused');
    expect(await last('Patient/ben')).toBe('Scopes hidden Patient/ben');
    expect(await last('Patient/nobody')).toBe('Server refused');
    expect(brief(await dev.trace(OWN, 'GET', 'Patient'))).toContain('Scopes limited Patient');
  });

  test('a verify hook, which runs only for a caller with a token', async () => {
    expect(brief(await dev.trace(OWN, 'GET', 'Group/g'))).toEqual(['no_groups refused Group/g']);
    expect(brief(await dev.trace(NURSE, 'GET', 'Group/g'))).toEqual(['Server refused']);
  });
});

test("another client's request is traced with its traceback, and without its token", async () => {
  const issued = await runCli([
    'token',
    '--data',
    dev.data,
    '--user',
    'kim',
    '--scope',
    'user/*.rs',
  ]);
  const token = issued.stdout.trim();
  await dev.get('Device/d');
  await dev.get('Device/d?access_token=abc', {
    authorization: `Bearer ${token}`,
    cookie: 'sid=crumbs',
  });
  const [stranger, known] = (await dev.api('since/0')).requests.slice(-2);
  expect(brief(await dev.api(`traces/${stranger.id}`))).toEqual(['Authentication refused']);
  const trace = await dev.api(`traces/${known.id}`);
  expect(trace).toMatchObject({ status: 500, user: 'kim', fromConsole: false });
  expect(trace.steps[0].output).toMatch(/^\(hidden\) .*notes\.py", line 15.*ZeroDivisionError/s);
  for (const secret of [token, 'crumbs', '=abc'])
    expect(JSON.stringify(trace)).not.toContain(secret);
});

test('a long trace keeps what mattered, and only the latest requests are kept', async () => {
  const ids = [...Array.from({ length: 230 }, (_, n) => `a${n}`), 'last'];
  const entries = ids.map((id) => entry('PUT', `Location/${id}`, { resourceType: 'Location', id }));
  await dev.trace({}, 'POST', '', bundleOf('transaction', entries));
  const trace = await dev.trace({}, 'GET', 'Location?_count=500&_sort=_id');
  expect(trace.partial).toBe(true);
  expect(trace.steps).toHaveLength(201);
  expect(brief(trace).at(-1)).toBe('not_last hidden Location/last');
  expect(JSON.parse(trace.response.body).entry).toHaveLength(230);

  await Promise.all(Array.from({ length: 200 }, () => dev.get('Flag')));
  expect((await dev.api('since/0')).requests).toHaveLength(200);
  expect((await dev.api(`traces/${trace.id}`)).issue[0].code).toBe('not-found');
});

test('a diff is empty exactly when nothing changed, and names only the item that went', () => {
  const small = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 2 }, fc.constantFrom(1, 'a', null), tie('list'), tie('object')),
    list: fc.array(tie('value'), { maxLength: 2 }),
    object: fc.record({ a: tie('value'), constructor: tie('value') }, { requiredKeys: [] }),
  })).object;
  fc.assert(
    fc.property(small, small, (before, after) => {
      const same = JSON.stringify(before) === JSON.stringify(after);
      expect([...diff(before, after)].length === 0).toBe(same);
    }),
    { seed: 1, numRuns: 300 },
  );
  expect([...diff({ a: [1, 2, 3, 4] }, { a: [1, 3, 4] })]).toEqual([{ path: 'a[1]', before: '2' }]);
});
