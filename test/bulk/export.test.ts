import { text } from 'node:stream/consumers';
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { messageOf } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { httpClient, runCli, startServer } from '../support/server.js';
import { loaded, observation, patient, patients } from './fixtures.js';

const NDJSON = 'application/fhir+ndjson';
const ASYNC = { prefer: 'respond-async' };
const local = (url) => url.replace(/^.*\/fhir\/r4\//, '');

async function kickOff(client, path = '$export') {
  const { status, headers, text } = await client.get(path, ASYNC);
  expect(status, text).toBe(202);
  return local(headers['content-location']);
}

function settled(client, job) {
  const poll = () => client.get(job).then((answer) => answer.status !== 202 && answer);
  return vi.waitUntil(poll, { interval: 10, timeout: 20_000 });
}

/** Over HTTP for a client with a token, and otherwise in process. */
async function download({ repository, authorization }, url) {
  if (repository)
    return text((await repository.dispatch({ method: 'GET', path: local(url) })).stream);
  const response = await fetch(url, { headers: { authorization, accept: NDJSON } });
  expect([response.status, response.headers.get('content-type')]).toEqual([200, NDJSON]);
  return response.text();
}

/** The resources in an export's files. */
async function contentOf(client, job) {
  const resources = [];
  for (const { url, count } of (await settled(client, job)).json.output) {
    const lines = await download(client, url);
    expect(lines.split('\n')).toHaveLength(count + 1);
    resources.push(
      ...lines
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    );
  }
  return resources;
}

const idsOf = async (client, path?) =>
  (await contentOf(client, await kickOff(client, path))).map(({ id }) => id).sort();

async function populate(client) {
  const member = [
    { entity: { reference: 'Patient/a' } },
    { entity: { reference: 'Patient/b' }, inactive: true },
  ];
  for (const resource of [
    patient('a', { birthDate: '1970' }),
    patient('b'),
    observation('oa', 'Patient/a'),
    observation('ob', 'Patient/b'),
    observation('od', 'Device/d'),
    { resourceType: 'Organization', id: 'x' },
    { resourceType: 'Group', id: 'g', type: 'person', actual: true, member },
  ]) {
    await client.save(resource);
  }
  return client;
}

afterEach(() => vi.useRealTimers());

describe('$export', () => {
  let fhir: any;
  beforeAll(async () => {
    fhir = await populate(await openTestRepository());
    await fhir.save({ resourceType: 'Group', id: 'none', type: 'person', actual: true });
  });

  it.each([
    ['$export', 'a b g none oa ob od x'],
    ['$export?_type=Patient,Organization&_outputFormat=application/fhir+ndjson', 'a b x'],
    ['Patient/$export', 'a b g oa ob'],
    ['Group/g/$export', 'a g oa'],
    ['Group/g/$export?_type=Observation', 'oa'],
    ['Group/none/$export', ''],
  ])('%s holds %s', async (path, ids) => {
    expect((await idsOf(fhir, path)).join(' ')).toBe(ids);
  });

  it('takes Parameters by POST', async () => {
    const body = {
      resourceType: 'Parameters',
      parameter: [{ name: '_type', valueString: 'Patient' }],
    };
    const { headers } = await fhir.post('$export', body, ASYNC);
    expect(await contentOf(fhir, local(headers['content-location']))).toHaveLength(2);
    body.parameter = [{ name: 'patient', valueReference: { reference: 'Patient/a' } } as any];
    expect(messageOf(await fhir.post('Patient/$export', body, ASYNC))).toContain('"patient"');
  });

  it.each([
    ['$export', {}, 400, 'respond-async'],
    [
      '$export?_typeFilter=Patient',
      { prefer: 'respond-async, handling=lenient' },
      400,
      '_typeFilter',
    ],
    ['$export?_outputFormat=csv', ASYNC, 400, '_outputFormat'],
    ['$export?_since=yesterday', ASYNC, 400, '_since'],
    ['$export?_type=Pateint', ASYNC, 400, 'Pateint'],
    ['Patient/$export?_type=Organization', ASYNC, 400, 'Organization'],
    ['Group/unknown/$export', ASYNC, 404, 'Group/unknown'],
    [`$export-status?job=${'x'.repeat(3000)}`, {}, 404, 'not known'],
  ])('refuses bad request %#', async (path, headers, status, cause) => {
    const answer = await fhir.get(path, headers);
    expect([answer.status, messageOf(answer)]).toEqual([status, expect.stringContaining(cause)]);
  });

  it('misses nothing and repeats nothing when chained by transactionTime under writes', async () => {
    const { fhir } = await loaded({ 'a.ndjson': patients(1200) });
    const writing = (async () => {
      for (let n = 0; n < 40; n++) await fhir.save(patient(`w${n}`));
    })();
    const seen = [];
    let since = '';
    for (const before of [undefined, undefined, undefined, writing]) {
      await before;
      const job = await kickOff(fhir, `$export?_since=${since}`);
      seen.push(...(await contentOf(fhir, job)).map(({ id }) => id));
      since = (await fhir.get(job)).json.transactionTime;
    }
    expect(seen.sort()).toEqual((await fhir.ids('Patient?_count=1000')).sort());
  });

  it('passes the gate in the context of its kick-off', async () => {
    const sources = {
      'rules.ts': `
        import { fhir } from 'fhirhook';
        fhir.onBeforeRequest(({ context, request }) => {
          if (request.operationName === 'export') context.securityList.push('b');
        });
        fhir.consent(({ resource, context }) => !context.securityList.includes(resource.id));
        fhir.onAfterRead('Patient', ({ resource }) => { delete resource.birthDate; return true; });
        fhir.onAfterRequest(() => {});`,
    };
    const guarded = await populate(await openTestRepository({ sources }));
    const content = await contentOf(guarded, await kickOff(guarded, '$export?_type=Patient'));
    expect(content).toEqual([{ resourceType: 'Patient', id: 'a', meta: expect.anything() }]);
  });
});

describe('an export job', () => {
  const sources = {
    'slow.ts': `
      import { fhir } from 'fhirhook';
      fhir.consent('Patient', async () => { await globalThis.release; return true; });
      fhir.consent('Group', () => { throw new Error('broken'); });`,
  };
  const filesIn = ({ repository }) =>
    repository.engine.store.globalChildren(['system', 'exportFile']);
  async function held() {
    const fhir = await openTestRepository({ sources });
    await fhir.save(observation('o', 'Patient/a'));
    await fhir.save(patient('a'));
    let release: any;
    vi.stubGlobal(
      'release',
      new Promise((resolve) => {
        release = resolve;
      }),
    );
    const other = await openTestRepository({ data: fhir.data });
    const job = await kickOff(fhir);
    await vi.waitUntil(async () => (await filesIn(other)).length > 0, { timeout: 20_000 });
    return { fhir, other, job, release };
  }

  it('shows progress and can be cancelled from another server', async () => {
    const { fhir, other, job, release } = await held();
    expect(await other.get(job)).toMatchObject({
      status: 202,
      headers: { 'x-progress': '1 resources exported', 'retry-after': '1' },
    });
    expect((await other.delete(job)).status).toBe(202);
    release();
    await fhir.close();
    expect([(await other.get(job)).status, await filesIn(other)]).toEqual([404, []]);
  });

  it('fails once its server is silent', async () => {
    const { other, job, release } = await held();
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 61_000 });
    const answer = await other.get(job);
    release();
    expect([answer.status, messageOf(answer)]).toEqual([500, expect.stringContaining('stopped')]);
    expect(await filesIn(other)).toEqual([]);
  });

  it('is one of at most four running for a caller', async () => {
    const { fhir, release } = await held();
    const answers = await Promise.all([1, 2, 3, 4].map(() => fhir.get('$export', ASYNC)));
    release();
    expect(answers.map(({ status }) => status).sort()).toEqual([202, 202, 202, 429]);
  });

  it('fails if a hook does', async () => {
    const fhir = await openTestRepository({ sources });
    await fhir.save({ resourceType: 'Group', type: 'person', actual: true });
    expect((await settled(fhir, await kickOff(fhir))).status).toBe(500);
  });

  it('is removed when it expires, unasked', async () => {
    const fhir = await populate(await openTestRepository());
    const job = await kickOff(fhir);
    const { headers } = await settled(fhir, job);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.parse(headers.expires) + 1000 });
    await (await openTestRepository({ data: fhir.data })).close();
    expect([await filesIn(fhir), (await fhir.get(job)).status]).toEqual([[], 404]);
  });
});

it("holds an export to its caller's scopes, and keeps it from all others", async () => {
  const { url, data } = await startServer({ args: ['--auth', 'oauth'] });
  const as = async (user, scope, ...more) => {
    const { stdout } = await runCli([
      'token',
      '--data',
      data,
      '--user',
      user,
      '--scope',
      scope,
      ...more,
    ]);
    const authorization = `Bearer ${stdout.trim()}`;
    return { ...httpClient(url, { authorization }), authorization };
  };
  const [ann, narrowAnn, bob, ownA, ownB] = await Promise.all([
    as('ann', 'system/*.*'),
    as('ann', 'system/Patient.read'),
    as('bob', 'system/*.*'),
    as('pat', 'patient/Observation.read', '--patient', 'a'),
    as('pat', 'patient/Observation.read', '--patient', 'b'),
  ]);
  await populate(ann);
  expect(await idsOf(narrowAnn)).toEqual(['a', 'b']);
  expect((await narrowAnn.get('$export?_type=Observation', ASYNC)).status).toBe(403);
  expect(await idsOf(ownA, 'Patient/$export')).toEqual(['oa']);
  expect((await ownB.get(await kickOff(ownA))).status).toBe(404);
  expect((await settled(ann, await kickOff(narrowAnn))).status).toBe(200);

  const job = await kickOff(ann);
  const { json, headers } = await settled(ann, job);
  expect(headers['content-type']).toMatch(/^application\/json/);
  expect(json).toMatchObject({ request: `${url}/$export`, requiresAccessToken: true, error: [] });
  const file = local(json.output[0].url);
  for (const [client, status] of [
    [bob, 404],
    [narrowAnn, 404],
    [httpClient(url), 401],
  ] as any) {
    const answers = [await client.get(job), await client.get(file), await client.delete(job)];
    expect(answers.map((answer) => answer.status)).toEqual([status, status, status]);
  }
  expect(await contentOf(ann, job)).toHaveLength(7);
});
