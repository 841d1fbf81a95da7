import { describe, expect, test } from 'vitest';
import { bundleOf, entry, idsOf } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { identified, observation, parameters, patient } from '../support/resources.js';
import { withToken } from '../support/tokens.js';

const fhir = await openTestRepository({ auth: 'oauth' });
const admin = await withToken(fhir, {});
const to = (reference) => ({ reference });
const about = (who, more = {}) => observation({ subject: to(`Patient/${who}`), ...more });
const category = (code) => ({ category: [{ coding: [{ system: 'urn:c', code }] }] });
const binary = (id, context?) => ({
  resourceType: 'Binary',
  id,
  contentType: 'text/plain',
  securityContext: context && to(context),
});
for (const resource of [
  identified('me', { id: 'me' }),
  identified('you', { id: 'you' }),
  { resourceType: 'Practitioner', id: 'doctor' },
  {
    resourceType: 'Bundle',
    id: 'letter',
    type: 'collection',
    entry: [{ resource: patient({ id: 'me' }) }],
  },
  { resourceType: 'Device', id: 'my-pump', patient: to('Patient/me') },
  { resourceType: 'Device', id: 'your-pump', patient: to('Patient/you') },
  about('me', {
    id: 'my-lab',
    ...category('lab'),
    performer: [to('Practitioner/doctor')],
    focus: [to('Patient/you')],
  }),
  about('me', { id: 'my-vital', ...category('vital') }),
  about('you', { id: 'your-lab', ...category('lab') }),
  about('you', { id: 'moved' }),
  about('me', { id: 'moved' }),
  observation({ id: 'foreign', subject: to('https://other.example/fhir/Patient/me') }),
  binary('mine', 'Patient/me'),
  binary('my-scan', 'Observation/my-lab'),
  binary('yours', 'Patient/you'),
  binary('your-scan', 'Observation/your-lab'),
  binary('doctors', 'Practitioner/doctor'),
  binary('loose'),
]) {
  await admin.save(resource);
}
const as = (scope, claims = {}) => withToken(fhir, { scope, patient: 'me', ...claims });
const statusOf = async (request) => (await request).status;

test.each([
  ['user/Basic.read', 'rs'],
  ['user/Basic.write', 'cud'],
  ['system/*.*', 'cruds'],
  ['user/Basic.cruds', 'cruds'],
  ['system/Basic.c', 'c'],
  ['user/*.r', 'r'],
  ['user/Basic.u', 'u'],
  ['user/Basic.d openid user/Basic.s', 'ds'],
  ['user/Basic.sr user/basic.read user/Basic.readwrite Basic.read user/Basic. user/Patient.*', ''],
])('%s allows "%s"', async (scope, letters) => {
  const client = await as(scope);
  const basic = await admin.save({ resourceType: 'Basic', code: { text: 'x' } });
  const path = `Basic/${basic.id}`;
  const statuses = {
    c: await statusOf(client.post('Basic', basic)),
    r: await statusOf(client.get(path)),
    u: await statusOf(client.put(path, basic)),
    d: await statusOf(client.delete(path)),
    s: await statusOf(client.get('Basic')),
  };
  const refused = Object.keys(statuses).filter((letter) => statuses[letter] === 403);
  expect(refused.join('')).toBe(
    [...'cruds'].filter((letter) => !letters.includes(letter)).join(''),
  );
  expect(Object.values(statuses).filter((status) => status >= 300 && status !== 403)).toEqual([]);
});

test('a type that is not covered is 403 whatever exists', async () => {
  const client = await as('patient/Observation.read');
  for (const path of [
    'Patient/me',
    'Patient/none',
    'Patient?_id=none',
    'Patient/_history',
    '?_type=Patient',
    'Observation?patient.name=x',
    'Patient/me/$everything',
  ]) {
    const { status, headers } = await client.get(path);
    expect([status, headers['www-authenticate']], path).toEqual([
      403,
      expect.stringContaining('insufficient_scope'),
    ]);
  }
  expect(await client.ids('Observation?_id=my-lab&_include=*')).toEqual(['my-lab']);
  expect((await client.ids('?')).sort()).toEqual(['moved', 'my-lab', 'my-vital']);
});

test('a write-only token gets no resource back, and cannot read by a patch or a condition', async () => {
  const client = await as('user/Patient.write');
  expect(
    (await client.patch('Patient/you', [{ op: 'add', path: '/active', value: true }])).text,
  ).toBe('');
  expect(
    await statusOf(client.patch('Patient/you', [{ op: 'test', path: '/active', value: true }])),
  ).toBe(403);
  expect(
    await statusOf(client.post('Patient', patient(), { 'if-none-exist': 'identifier=you' })),
  ).toBe(403);
});

describe('a patient scope', async () => {
  const me = await as('patient/*.*');

  test('narrows the query itself, so totals are exact', async () => {
    expect((await me.ids('Observation?_count=1')).sort()).toEqual(['moved', 'my-lab', 'my-vital']);
    expect([await me.count('Observation'), await me.count('Observation?patient=you')]).toEqual([
      3, 0,
    ]);
    expect([
      await me.ids('Patient'),
      await me.ids('Device'),
      await me.ids('Patient/you/*'),
    ]).toEqual([['me'], ['my-pump'], []]);
  });

  test("reads another patient's resource as one that never was", async () => {
    const [other, none] = [await me.get('Observation/your-lab'), await me.get('Observation/none')];
    expect([other.status, other.text.replace('your-lab', 'none')]).toEqual([404, none.text]);
  });

  test('holds for includes, chains and each past version', async () => {
    expect((await me.ids('Observation?_id=my-lab&_include=*')).sort()).toEqual([
      'doctor',
      'me',
      'my-lab',
    ]);
    expect(await me.ids('Observation?focus:Patient.identifier=you')).toEqual([]);
    expect((await me.get('Observation/moved/_history')).json.total).toBe(1);
    expect(await statusOf(me.get('Observation/moved/_history/1'))).toBe(404);
  });

  test('is not widened by the Host of the request', async () => {
    const { json } = await fhir.repository.dispatch({
      method: 'GET',
      path: 'Observation?_id=foreign',
      baseUrl: 'https://other.example/fhir',
      headers: { authorization: `Bearer ${me.token}` },
    });
    expect(idsOf(json)).toEqual([]);
  });

  test('reads shared types but does not write them, and has no Bundles', async () => {
    expect(await statusOf(me.get('Practitioner/doctor'))).toBe(200);
    expect(
      await statusOf(me.put('Practitioner/doctor', { resourceType: 'Practitioner', id: 'doctor' })),
    ).toBe(403);
    expect(await statusOf(me.get('Bundle/letter'))).toBe(403);
  });

  test('reaches a Binary by its security context alone', async () => {
    const readable = [];
    for (const id of ['mine', 'my-scan', 'yours', 'your-scan', 'doctors', 'loose']) {
      if ((await statusOf(me.get(`Binary/${id}`))) === 200) readable.push(id);
    }
    expect([readable, await me.ids('Binary')]).toEqual([['mine', 'my-scan'], []]);
    expect(await statusOf((await as('patient/Binary.r')).get('Binary/my-scan'))).toBe(404);
    expect(await statusOf(me.post('Binary', binary(undefined, 'Patient/me')))).toBe(201);
    expect(await statusOf(me.post('Binary', binary(undefined, 'Patient/you')))).toBe(403);
  });

  const label = parameters({ name: 'meta', valueMeta: { profile: ['urn:p'] } });
  test.each([
    ['POST', 'Observation', about('you'), 403],
    ['POST', 'Observation', observation(), 403],
    ['POST', 'Observation', about('you', { performer: [to('Patient/me')] }), 403],
    ['POST', 'Observation', about('me0', { performer: [to('Patient/me')] }), 403],
    ['POST', 'Patient', patient({ link: [{ other: to('Patient/me'), type: 'seealso' }] }), 403],
    ['PUT', 'Observation/your-lab', about('me', { id: 'your-lab' }), 403],
    ['PUT', 'Observation/my-vital', about('you', { id: 'my-vital' }), 403],
    ['PUT', 'Observation?_id=your-lab', about('me', { id: 'your-lab' }), 409],
    [
      'PATCH',
      'Observation/my-vital',
      [{ op: 'replace', path: '/subject/reference', value: 'Patient/you' }],
      403,
    ],
    [
      'PATCH',
      'Observation/your-lab',
      [{ op: 'replace', path: '/subject/reference', value: 'Patient/me' }],
      404,
    ],
    ['POST', 'Observation/your-lab/$meta-add', label, 404],
    ['POST', 'Observation', observation({ subject: to('Patient?identifier=you') }), 400],
    ['DELETE', 'Observation/your-lab', undefined, 403],
    ['DELETE', 'Observation?_id=your-lab', undefined, 200],
  ])('writes nothing by %s %s (%#), alone or in a bundle', async (method, path, body, status) => {
    const latest = async () => (await admin.get('_history?_count=1')).json.entry;
    const before = await latest();
    expect(await statusOf(me.send(method, path, body))).toBe(status);
    if (!Array.isArray(body)) {
      expect(
        await statusOf(me.post('', bundleOf('transaction', [entry(method, path, body)]))),
      ).toBe(status);
      const { json } = await me.post('', bundleOf('batch', [entry(method, path, body)]));
      expect(json.entry[0].response.status).toContain(status);
    }
    expect(await latest()).toEqual(before);
  });

  test("writes the patient's own record", async () => {
    const { id } = await me.save(about('me'));
    await me.save(about('me', { id, valueString: 'changed' }));
    await me.save(identified('me', { id: 'me', active: true }));
    expect([
      await statusOf(me.delete(`Observation/${id}`)),
      await statusOf(me.get(`Observation/${id}`)),
    ]).toEqual([200, 410]);
  });

  test('grants nothing without a patient', async () => {
    const nobody = await as('patient/*.*', { patient: undefined });
    expect([
      await statusOf(nobody.get('Observation')),
      await statusOf(nobody.get('Practitioner')),
    ]).toEqual([403, 403]);
  });
});

test.each([
  ['patient/Observation.rs?category=urn:c|lab', ['my-lab']],
  ['user/Observation.rs?category=lab', ['my-lab', 'your-lab']],
  [
    'user/Observation.rs?category=lab patient/Observation.rs?category=vital',
    ['my-lab', 'my-vital', 'your-lab'],
  ],
  ['user/Patient.rs patient/Observation.rs?category=vital', ['my-vital']],
])('%s finds and reads %j', async (scope, ids) => {
  const client = await as(scope);
  expect((await client.ids('Observation')).sort()).toEqual(ids);
  for (const id of ['my-lab', 'my-vital', 'your-lab']) {
    expect(await statusOf(client.get(`Observation/${id}`))).toBe(ids.includes(id) ? 200 : 404);
  }
});

test.each(['nope=1', 'category=', '_count=1', 'subject.name=x', 'category:in=urn:v', '&'])(
  'a restriction that cannot be applied (%s) grants nothing',
  async (query) => {
    expect(await statusOf((await as(`user/Observation.rs?${query}`)).get('Observation'))).toBe(403);
  },
);

test('a restriction holds for what is written', async () => {
  const client = await as('user/Observation.cu?category=lab');
  expect(await statusOf(client.post('Observation', about('you', category('vital'))))).toBe(403);
  expect(
    await statusOf(
      client.put('Observation/my-vital', about('me', { id: 'my-vital', ...category('lab') })),
    ),
  ).toBe(403);
  expect(await statusOf(client.post('Observation', observation(category('lab'))))).toBe(201);
});

test('an operation at the base needs a scope on everything, and an export the scopes that began it', async () => {
  const sources = {
    'a.ts':
      "import { fhir } from 'fhirhook'; fhir.operation('all', { scope: 'System' }, () => {});",
  };
  const other = await openTestRepository({ auth: 'oauth', sources });
  const holding = (scope) => withToken(other, { scope, patient: 'me' });
  for (const [scope, status] of [
    ['patient/*.read', 403],
    ['user/Patient.read', 403],
    ['user/*.read', 200],
  ]) {
    expect(await statusOf((await holding(scope)).get('$all')), `${scope}`).toBe(status);
  }
  const wide = await holding('system/*.read sensitive');
  const job = (await wide.get('$export', { prefer: 'respond-async' })).headers[
    'content-location'
  ].split('/r4/')[1];
  expect(await statusOf((await holding('system/*.read')).get(job))).toBe(404);
  expect(await statusOf(wide.get(job))).toBeLessThan(300);
});
