import { describe, expect, test } from 'vitest';
import { messageOf } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { observation, patient, times } from '../support/resources.js';

const fhir = await openTestRepository();

describe('create', () => {
  test('assigns an id and a version, and says where the resource is', async () => {
    const meta = { versionId: '9', lastUpdated: '2001-01-01T00:00:00Z', source: 'urn:x' };
    const { status, headers, json } = await fhir.post(
      'Patient',
      patient({ id: 'not mine!', meta }),
    );
    expect(status).toBe(201);
    expect(json.id).toMatch(/^[0-9a-f-]{36}$/);
    expect(json.meta).toMatchObject({ versionId: '1', source: 'urn:x' });
    expect(Date.now() - Date.parse(json.meta.lastUpdated)).toBeLessThan(60_000);
    expect(headers).toEqual({
      etag: 'W/"1"',
      'last-modified': new Date(json.meta.lastUpdated).toUTCString(),
      location: `http://127.0.0.1:8083/fhir/r4/Patient/${json.id}/_history/1`,
    });
    expect((await fhir.get(`Patient/${json.id}`)).json).toEqual(json);
  });

  test("leaves the caller's object as it was", async () => {
    const body = patient({ id: 'mine' });
    await fhir.post('Patient', body);
    expect(body).toEqual(patient({ id: 'mine' }));
  });

  test('follows Prefer', async () => {
    const minimal = await fhir.post('Patient', patient(), { Prefer: 'return=minimal' });
    expect([minimal.status, minimal.text, minimal.headers.etag]).toEqual([201, '', 'W/"1"']);
    const prefer = 'handling=strict, return="OperationOutcome"';
    const told = await fhir.post('Patient', patient(), { prefer });
    expect([told.status, told.json.issue[0].severity]).toEqual([201, 'information']);
  });

  test('keeps the digits of decimals', async () => {
    const text = JSON.stringify(observation({ valueQuantity: { value: 'X' } })).replace(
      '"X"',
      '7.50',
    );
    const { json } = await fhir.post('Observation', text);
    expect((await fhir.get(`Observation/${json.id}`)).text).toContain('"value":7.50');
    expect((await fhir.get(`Observation?_id=${json.id}&_elements=value`)).text).toContain(':7.50');
  });

  test('accepts a reference to what does not exist', async () => {
    const body = observation({ subject: { reference: 'Patient/nobody' } });
    expect((await fhir.post('Observation', body)).status).toBe(201);
  });
});

describe('update', () => {
  test('creates, then adds versions that stay readable', async () => {
    expect((await fhir.put('Patient/u', patient({ id: 'u', gender: 'male' }))).status).toBe(201);
    const second = await fhir.put('Patient/u', patient({ id: 'u', gender: 'other' }));
    expect([second.status, second.headers.etag]).toEqual([200, 'W/"2"']);
    expect((await fhir.get('Patient/u/_history/1')).json.gender).toBe('male');
    expect(await fhir.ids('Patient?_id=u&gender=male')).toEqual([]);
    for (const version of ['3', '0', '01', 'x']) {
      expect((await fhir.get(`Patient/u/_history/${version}`)).status).toBe(404);
    }
  });

  test.each([
    ['if-match', 'W/"1"', 200],
    ['if-match', '"1"', 200],
    ['if-match', '*', 200],
    ['if-match', 'W/"2"', 412],
    ['if-match', 'W/"1', 400],
    ['if-none-match', '*', 412],
  ])('with %s: %s answers %i', async (name, value, status) => {
    const saved = await fhir.save(patient());
    expect((await fhir.put(`Patient/${saved.id}`, saved, { [name]: value })).status).toBe(status);
    const { json } = await fhir.get(`Patient/${saved.id}`);
    expect(json.meta.versionId).toBe(status === 200 ? '2' : '1');
  });

  test('If-Match never creates', async () => {
    const { status } = await fhir.put('Patient/new', patient({ id: 'new' }), { 'if-match': '*' });
    expect(status).toBe(412);
  });

  test('concurrent plain updates of one id all succeed', async () => {
    const answers = await Promise.all(
      times(100, (n) => fhir.put('Patient/hot', patient({ id: 'hot', multipleBirthInteger: n }))),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([...times(99, () => 200), 201]);
    const versions = answers.map(({ json }) => Number(json.meta.versionId)).sort((a, b) => a - b);
    expect(versions).toEqual(times(100, (n) => n + 1));
  });

  test('of concurrent updates with one If-Match, exactly one wins', async () => {
    const saved = await fhir.save(patient());
    const put = () => fhir.put(`Patient/${saved.id}`, saved, { 'if-match': 'W/"1"' });
    const statuses = (await Promise.all(times(20, put))).map(({ status }) => status);
    expect(statuses.sort()).toEqual([200, ...times(19, () => 412)]);
  });
});

describe('delete', () => {
  test('gives 410 afterwards, keeps the history, and can be undone by an update', async () => {
    await fhir.save(patient({ id: 'd' }));
    expect((await fhir.delete('Patient/d', { 'if-match': 'W/"5"' })).status).toBe(412);
    expect((await fhir.delete('Patient/d')).status).toBe(200);
    expect((await fhir.delete('Patient/d')).status).toBe(200);
    expect((await fhir.get('Patient/d')).status).toBe(410);
    expect((await fhir.get('Patient/d/_history/1')).status).toBe(200);
    expect((await fhir.get('Patient/d/_history/2')).status).toBe(410);
    expect(await fhir.ids('Patient?_id=d')).toEqual([]);
    const back = await fhir.put('Patient/d', patient({ id: 'd' }));
    expect([back.status, back.json.meta.versionId]).toEqual([201, '3']);
  });

  test('of an id that never was leaves no trace', async () => {
    expect((await fhir.delete('Patient/never')).status).toBe(200);
    expect((await fhir.get('Patient/never')).status).toBe(404);
    expect((await fhir.get('Patient/never/_history')).status).toBe(404);
  });
});

describe('read', () => {
  test('is conditional on the version or the time', async () => {
    const { id } = await fhir.save(patient());
    const { headers } = await fhir.get(`Patient/${id}`);
    const statusWith = async (given) => (await fhir.get(`Patient/${id}`, given)).status;
    expect(await statusWith({ 'if-none-match': `W/"7", ${headers.etag}` })).toBe(304);
    expect(await statusWith({ 'if-none-match': 'W/"7"' })).toBe(200);
    expect(await statusWith({ 'if-modified-since': headers['last-modified'] })).toBe(304);
    expect(await statusWith({ 'if-modified-since': new Date(0).toUTCString() })).toBe(200);
  });

  test('applies _summary and _elements', async () => {
    const { id } = await fhir.save(patient({ gender: 'male', maritalStatus: { text: 'x' } }));
    const summary = (await fhir.get(`Patient/${id}?_summary=true`)).json;
    expect([summary.gender, summary.maritalStatus]).toEqual(['male', undefined]);
    expect(summary.meta.tag[0].code).toBe('SUBSETTED');
    const some = (await fhir.get(`Patient/${id}?_elements=maritalStatus`)).json;
    expect([some.gender, some.maritalStatus]).toEqual([undefined, { text: 'x' }]);
  });
});

describe('bad input names its cause and writes nothing', async () => {
  const empty = await openTestRepository({ maxNesting: 16 });
  const deep = JSON.parse(`${'{"extension":['.repeat(20)}${']}'.repeat(20)}`);
  const cyclic: any = patient();
  cyclic.self = cyclic;
  test.each([
    ['POST', 'Patient', '{"resourceType":', 400, /line 1/i],
    ['POST', 'Patient', undefined, 400, /empty/],
    ['POST', 'Patient', '[]', 400, /JSON object/],
    ['POST', 'Patient', 'null', 400, /JSON object/],
    ['POST', 'Patient', cyclic, 400, /not a JSON value/],
    ['POST', 'Patient', observation(), 400, /"Observation", not "Patient"/],
    ['POST', 'Patient', patient({ gender: 'm' }), 400, /male/],
    ['POST', 'Patient', patient({ meta: 'x' }), 400, /meta/],
    ['POST', 'Patient', patient({ name: [{ text: 'a\u0001' }] }), 400, /U\+0001/],
    ['POST', 'Patient', patient(deep), 400, /16/],
    ['POST', 'Patien', patient(), 404, /"Patien" is not a FHIR R4 resource type/],
    ['PUT', 'Patient/a', patient(), 400, /no id/],
    ['PUT', 'Patient/a', patient({ id: 'b' }), 400, /"b", but the URL names "a"/],
    ['PUT', 'Patient/a', patient({ id: {} }), 400, /not an id/],
    ['PUT', 'Patient/a_b', patient({ id: 'a_b' }), 400, /not an id/],
    ['PUT', 'Patient', patient(), 400, /at least one search parameter/],
    ['DELETE', 'Patient', undefined, 400, /at least one search parameter/],
    ['POST', 'Patient/a', patient(), 405, /takes GET, HEAD, PUT/],
    ['GET', 'Patient/a/b/c', undefined, 404, /"b"/],
    ['GET', 'Patient/%zz', undefined, 400, /percent/],
    ['GET', 'Patient?name=%ff', undefined, 400, /UTF-8/],
    ['GET', 'Patient?_elements=\ud800', undefined, 400, /broken Unicode/],
    ['GET', '_history?_format=json&\udc00=1', undefined, 400, /broken Unicode/],
    ['GET', 'Patient?__proto__=x', undefined, 400, /__proto__/],
    ['GET', 'Patient/a/$nope', undefined, 400, /no operation "\$nope"/],
  ])('%s %s (%#)', async (method, path, body, status, message) => {
    const response = await empty.send(method, path, body);
    expect(response.status).toBe(status);
    expect(messageOf(response)).toMatch(message);
    expect(await empty.ids('_history')).toEqual([]);
  });

  test('an issue points at the element', async () => {
    const { json } = await empty.post('Patient', patient({ name: [{}, { given: 'x' }] }));
    expect(json.issue.flatMap((issue) => issue.expression)).toContain('Patient.name[1].given');
  });
});

test('full validation adds the invariants to writes', async () => {
  const strict = await openTestRepository({ validation: 'full' });
  const body = patient({ contact: [{ gender: 'male' }] });
  expect((await fhir.post('Patient', body)).status).toBe(201);
  expect(messageOf(await strict.post('Patient', body))).toContain('pat-1');
});

test('a closed repository answers 503, and its data is there when it opens again', async () => {
  const first = await openTestRepository();
  const saving = first.put('Patient/kept', patient({ id: 'kept' }));
  await first.close();
  expect((await saving).status).toBe(201);
  expect((await first.get('Patient/kept')).status).toBe(503);
  const second = await openTestRepository({ data: first.data });
  expect((await second.get('Patient/kept')).status).toBe(200);
});
