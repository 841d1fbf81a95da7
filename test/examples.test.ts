import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { bundleOf, entry, messageOf } from './support/client.js';
import { atEnd, folder } from './support/files.js';
import { openTestRepository } from './support/repository.js';
import { observation, parameters, patient, times } from './support/resources.js';
import { withToken } from './support/tokens.js';

const used = new Set();
function openWith(names, options = {}) {
  for (const name of names) used.add(name);
  return openTestRepository({ hooks: names.map((name) => `examples/${name}`), ...options });
}

test('consent.py hides a record while a stored Consent denies access', async () => {
  const fhir = await openWith(['consent.py'], { auth: 'oauth' });
  const [nurse, medic] = [
    await withToken(fhir, {}),
    await withToken(fhir, { roles: ['emergency'] }),
  ];
  for (const id of ['a', 'b']) {
    await nurse.save(patient({ id }));
    await nurse.save(observation({ id, subject: { reference: `Patient/${id}` } }));
  }
  const consent = (period?) => ({
    resourceType: 'Consent',
    id: 'c',
    status: 'active',
    scope: { text: 'privacy' },
    category: [{ text: 'privacy' }],
    patient: { reference: 'Patient/a' },
    provision: { type: 'deny', period },
  });
  await nurse.save(consent());
  expect((await nurse.get('Patient/a')).status).toBe(404);
  expect([await nurse.ids('Observation'), await medic.ids('Observation')]).toEqual([
    ['b'],
    ['a', 'b'],
  ]);
  await nurse.save(consent({ start: '2001' }));
  expect(await nurse.ids('Observation')).toEqual(['b']);
  await nurse.save(consent({ end: '2001' }));
  expect(await nurse.ids('Observation')).toEqual(['a', 'b']);
});

test('masking.ts masks by role, and refuses searches on what it masks', async () => {
  const fhir = await openWith(['masking.ts'], { auth: 'oauth' });
  const [nurse, registrar] = [
    await withToken(fhir, {}),
    await withToken(fhir, { roles: ['registrar'] }),
  ];
  const saved = await registrar.save(
    patient({ id: 'p', telecom: [{ system: 'phone', value: '555' }] }),
  );
  const masked = (await nurse.get('Patient/p')).json;
  expect([saved.telecom.length, masked.telecom]).toEqual([1, undefined]);
  for (const path of [
    'Patient?phone=555',
    'Patient?_sort=-address-city',
    'Observation?patient.phone=555',
    '?_type=Patient&phone=555',
  ]) {
    expect([(await nurse.get(path)).status, (await registrar.get(path)).status], path).toEqual([
      403, 200,
    ]);
  }
  expect((await nurse.delete('Patient?phone=555')).status).toBe(403);
  expect((await nurse.put('Patient/p', masked)).status).toBe(403);
});

test('unique_mrn.py gives a number to one Patient at a time', async () => {
  const fhir = await openWith(['unique_mrn.py']);
  const numbered = (value, more = {}) =>
    patient({ identifier: [{ system: 'https://hospital.example/mrn', value }], ...more });
  const answers = await Promise.all(times(20, () => fhir.post('Patient', numbered('1'))));
  expect(answers.map(({ status }) => status).sort()).toEqual([201, ...times(19, () => 409)]);
  const { id } = answers.find(({ status }) => status === 201).json;
  await fhir.save(numbered('1', { id, active: true }));
  await fhir.save(numbered('2', { id }));
  await fhir.save(numbered('1'));
  await fhir.delete(`Patient/${id}`);
  expect((await fhir.post('Patient', numbered('2', { gender: 'invalid' }))).status).toBe(400);
  const twice = bundleOf(
    'transaction',
    times(2, () => entry('POST', 'Patient', numbered('2'))),
  );
  expect((await fhir.post('', twice)).status).toBe(409);
  await fhir.save(numbered('2'));
});

test('audit.ts records each access, refused ones too, in a trail that clients cannot change', async () => {
  const ada = await withToken(await openWith(['audit.ts'], { auth: 'oauth' }), { sub: 'ada' });
  await ada.save(patient({ id: 'p' }));
  await ada.get('Patient');
  await ada.get('Patient/p', { authorization: 'Bearer no' });
  const events = (await ada.get('AuditEvent?entity=Patient/p')).json.entry.map(
    ({ resource }) => resource,
  );
  expect(events.map(({ agent, action, outcome }) => [agent[0].name, action, outcome])).toEqual([
    ['ada', 'U', '0'],
    ['ada', 'R', '0'],
    ['anonymous', 'R', '4'],
  ]);
  expect((await ada.delete(`AuditEvent/${events[0].id}`)).status).toBe(403);
});

test('enrich.py looks displays up over one connection', async () => {
  let connections = 0;
  const terminology = createServer(({ url }, response) => {
    response.statusCode = url.includes('29463-7') ? 200 : url.includes('0-0') ? 404 : 500;
    response.end(JSON.stringify(parameters({ name: 'display', valueString: 'Body weight' })));
  }).on('connection', () => connections++);
  await once(terminology.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => terminology.close());
  vi.stubEnv('TERMINOLOGY_URL', `http://127.0.0.1:${(terminology.address() as any).port}`);
  vi.stubEnv('no_proxy', '127.0.0.1');
  const fhir = await openWith(['enrich.py']);
  const coded = (code) => observation({ code: { coding: [{ system: 'http://loinc.org', code }] } });
  expect((await fhir.save(coded('29463-7'))).code.coding[0].display).toBe('Body weight');
  expect(messageOf(await fhir.post('Observation', coded('0-0')))).toBe('0-0 is not a LOINC code');
  expect((await fhir.post('Observation', coded('1-1'))).status).toBe(502);
  expect(connections).toBe(1);
});

test('diff.py lists changes, but none that is masked', async () => {
  const fhir = await openWith(['diff.py', 'masking.ts']);
  for (const [family, value] of [
    ['A', '1'],
    ['B', '2'],
    ['C', '3'],
  ]) {
    await fhir.save(patient({ id: 'p', name: [{ family }], telecom: [{ value }] }));
  }
  const changes = async (query) =>
    (await fhir.get(`Patient/p/$diff${query}`)).json.parameter.map(({ part }) =>
      part.map(({ valueString }) => valueString),
    );
  expect(await changes('')).toEqual([['Patient.name[0].family', '"B"', '"C"']]);
  expect(await changes('?from=1&to=2')).toEqual([['Patient.name[0].family', '"A"', '"B"']]);
  expect((await fhir.get('Patient/p/$diff?from=9')).status).toBe(404);
  expect((await fhir.get('Patient/p/$diff?from=x')).status).toBe(400);
});

test('sql_facade.py serves and creates Patients in a SQL table', async () => {
  const database = join(folder(), 'legacy.db');
  const sql = (statement) => {
    const program =
      'import sqlite3, sys\nwith sqlite3.connect(sys.argv[1]) as c: print(c.execute(sys.argv[2]).fetchall())';
    return execFileSync('python3', ['-c', program, database, statement], {
      encoding: 'utf8',
    }).trim();
  };
  vi.stubEnv('LEGACY_DATABASE', database);
  const fhir = await openWith(['sql_facade.py']);
  sql("INSERT INTO person VALUES (7, 'Ødegård', '1950-01-02')");
  expect((await fhir.get('Patient/7')).json).toEqual(
    patient({ id: '7', name: [{ family: 'Ødegård' }], birthDate: '1950-01-02' }),
  );
  const created = await fhir.post('Patient', patient({ name: [{ family: "O'Hara" }] }));
  expect([created.status, created.headers.location]).toEqual([
    201,
    expect.stringMatching(/Patient\/8$/),
  ]);
  expect(sql('SELECT surname FROM person WHERE id = 8')).toBe(`[("O'Hara",)]`);
  expect([
    await fhir.ids('Patient?birthdate=1950-01-02'),
    await fhir.ids("Patient?family=o'h"),
  ]).toEqual([['7'], ['8']]);
});

test('every example is run above', () => {
  expect([...used].sort()).toEqual(
    readdirSync('examples').filter((name) => /\.(py|ts)$/.test(name)),
  );
});
