import { describe, expect, test } from 'vitest';
import { validateStructure } from '#dist/validation/structure.js';
import { bundleOf, entry, idsOf, messageOf } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { identified, observation, parameters, patient, times } from '../support/resources.js';

const fhir = await openTestRepository({ maxBundleEntries: 600 });
const transact = (entries, headers?) => fhir.post('', bundleOf('transaction', entries), headers);
const statuses = ({ json }) =>
  json.entry.map(({ response }) => Number.parseInt(response.status, 10));
const resources = ({ json }) => json.entry.map(({ resource }) => resource);
const URN = 'urn:uuid:5e1f0000-0000-4000-8000-000000000001';
const about = (reference) => observation({ subject: { reference } });

describe('a transaction', () => {
  test('fills placeholders in references, urls and narrative, whatever the order', async () => {
    const div = `<div xmlns="http://www.w3.org/1999/xhtml"><a href="${URN}">x</a></div>`;
    const citing = {
      ...about(URN),
      text: { status: 'generated', div },
      identifier: [{ system: 'urn:ietf:rfc:3986', value: URN }],
      extension: [{ url: 'urn:x', valueAttachment: { url: URN } }],
    };
    const [first, second] = resources(
      await transact([
        entry('POST', 'Observation', citing),
        entry('POST', 'Patient', patient(), { fullUrl: URN }),
      ]),
    );
    const target = `Patient/${second.id}`;
    expect(first.subject.reference).toBe(target);
    expect(first.extension[0].valueAttachment.url).toBe(target);
    expect(first.text.div).toContain(`href="${target}"`);
    expect(first.identifier[0].value).toBe(URN);
    expect(await fhir.ids(`Observation?subject=${target}`)).toEqual([first.id]);
  });

  test('resolves relative references against an absolute fullUrl', async () => {
    const [person, finding] = resources(
      await transact([
        entry('POST', 'Patient', patient(), { fullUrl: 'http://old.example/fhir/Patient/1' }),
        entry('POST', 'Observation', about('Patient/1'), {
          fullUrl: 'http://old.example/fhir/Observation/2',
        }),
      ]),
    );
    expect(finding.subject.reference).toBe(`Patient/${person.id}`);
  });

  test.each([
    ['POST', 'Patient', { ifNoneExist: 'identifier=urn:test|known-POST' }],
    ['PUT', 'Patient?identifier=urn:test|known-PUT', {}],
  ])('points a placeholder at what a conditional %s matched', async (method, url, request) => {
    const { id } = await fhir.save(identified(`known-${method}`));
    const response = await transact([
      entry('POST', 'Observation', about(URN)),
      entry(method, url, identified(`known-${method}`), { fullUrl: URN, ...request }),
    ]);
    expect(statuses(response)).toEqual([201, 200]);
    expect(resources(response)[0].subject.reference).toBe(`Patient/${id}`);
  });

  test('makes one resource of two equal conditional creates', async () => {
    const create = () =>
      entry('POST', 'Patient', identified('twin'), { ifNoneExist: 'identifier=twin' });
    const response = await transact([create(), create()]);
    expect(statuses(response)).toEqual([201, 200]);
    expect(resources(response)[1]).toEqual(resources(response)[0]);
  });

  test('fills a placeholder in a condition', async () => {
    const entries = [
      entry('POST', 'Observation', about(URN), { ifNoneExist: `subject=${URN}&code=29463-7` }),
      entry('PUT', 'Patient/cited', patient({ id: 'cited' }), { fullUrl: URN }),
    ];
    expect(statuses(await transact(entries))).toEqual([201, 201]);
    expect(statuses(await transact(entries))).toEqual([200, 200]);
  });

  test('matches a condition with a placeholder against its own entries', async () => {
    const create = () =>
      entry('POST', 'Observation', about(URN), { ifNoneExist: `subject=${URN}` });
    const response = await transact([
      entry('POST', 'Patient', patient(), { fullUrl: URN }),
      create(),
      create(),
    ]);
    expect(statuses(response)).toEqual([201, 201, 200]);
  });

  test('resolves conditional references to the store and to its own later entries', async () => {
    const { id } = await fhir.save(identified('old'));
    const [first, second, made] = resources(
      await transact([
        entry('POST', 'Observation', about('Patient?identifier=urn:test|old')),
        entry('POST', 'Observation', about('Patient?identifier=urn:test|young')),
        entry('POST', 'Patient', identified('young')),
      ]),
    );
    expect(first.subject.reference).toBe(`Patient/${id}`);
    expect(second.subject.reference).toBe(`Patient/${made.id}`);
  });

  test('runs DELETE, POST, PUT, GET, and answers in the order asked', async () => {
    await fhir.save(identified('order', { id: 'gone' }));
    const response = await transact([
      entry('GET', 'Patient?identifier=order'),
      entry('GET', 'Patient/put'),
      entry('PUT', 'Patient/put', patient({ id: 'put' })),
      entry('POST', 'Patient', identified('order'), { ifNoneExist: 'identifier=order' }),
      entry('DELETE', 'Patient/gone'),
    ]);
    expect(statuses(response)).toEqual([200, 200, 201, 201, 200]);
    const [found, read, put, made] = resources(response);
    expect(idsOf(found)).toEqual([made.id]);
    expect(read).toEqual(put);
    expect(validateStructure(response.json)).toEqual([]);
    expect(response.json.entry[2].response).toEqual({
      status: '201 Created',
      location: 'Patient/put/_history/1',
      etag: 'W/"1"',
      lastModified: put.meta.lastUpdated,
    });
  });

  const good = entry('PUT', 'Patient/atomic', patient({ id: 'atomic' }), { fullUrl: URN });
  test.each([
    [entry('POST', 'Patient', patient({ gender: 'x' })), 400, 'Bundle.entry[1].resource.gender'],
    [entry('POST', 'Observation', about('Patient?identifier=nobody')), 400, 'Bundle.entry[1]'],
    [entry('PUT', 'Patient/x', patient({ id: 'x' }), { ifMatch: 'W/"4"' }), 412, 'Bundle.entry[1]'],
    [entry('GET', 'Patient/nobody'), 404, 'Bundle.entry[1]'],
    [entry('GET', 'Patient?nope=1'), 400, 'Bundle.entry[1]'],
    [entry('PUT', 'Patient/atomic', patient({ id: 'atomic' })), 400, 'Bundle.entry[1]'],
    [entry('POST', 'Patient', patient(), { fullUrl: URN }), 400, 'Bundle.entry[0]'],
    [entry('POST', '/', bundleOf('batch', undefined)), 400, 'Bundle.entry[1]'],
    [entry('POST', 'http://elsewhere.example/Patient', patient()), 400, 'Bundle.entry[1]'],
    [{ resource: patient() }, 400, 'Bundle.entry[1]'],
  ])('writes nothing if one entry fails (%#)', async (bad, status, place) => {
    const response = await transact([good, bad]);
    expect([response.status, response.json.issue[0].expression]).toEqual([status, [place]]);
    expect((await fhir.get('Patient/atomic')).status).toBe(404);
  });

  test('keeps digits', async () => {
    const body = bundleOf('transaction', [
      entry('POST', 'Observation', observation({ valueQuantity: { value: 'X' } })),
    ]);
    const { text } = await fhir.post('', JSON.stringify(body).replace('"X"', '7.50'));
    expect(text).toContain('"value":7.50');
  });

  test('that races its twins still makes its conditional resource once', async () => {
    const entries = [
      entry('POST', 'Patient', identified('shared'), {
        fullUrl: URN,
        ifNoneExist: 'identifier=shared',
      }),
      entry('POST', 'Observation', about(URN)),
    ];
    await Promise.all(times(10, () => transact(entries)));
    const ids = await fhir.ids('Patient?identifier=shared');
    expect(ids).toHaveLength(1);
    expect(await fhir.count(`Observation?subject=Patient/${ids[0]}`)).toBe(10);
  });
});

describe('a batch', () => {
  const batch = (entries) => fhir.post('', bundleOf('batch', entries));

  test('lets each entry fail alone', async () => {
    const response = await batch([
      entry('POST', 'Patient', patient({ gender: 'x' })),
      entry('PUT', 'Patient/alone', patient({ id: 'alone' }), { fullUrl: URN }),
      entry('GET', 'Patient/nobody'),
      entry('POST', 'Observation', about(URN)),
      { resource: patient() },
    ]);
    expect([response.status, ...statuses(response)]).toEqual([200, 400, 201, 404, 400, 400]);
    expect(response.json.entry[0].response.outcome.issue[0].expression).toEqual(['Patient.gender']);
    expect(validateStructure(response.json)).toEqual([]);
    expect((await fhir.get('Patient/alone')).status).toBe(200);
  });

  test('applies repeated writes in order, also while others write the same resource', async () => {
    const put = (n) =>
      entry('PUT', 'Patient/again', patient({ id: 'again', multipleBirthInteger: n }));
    const answers = await Promise.all([batch(times(300, put)), batch(times(30, put))]);
    for (const answer of answers) {
      const versions = resources(answer).map(({ meta }) => Number(meta.versionId));
      expect(versions).toEqual(versions.toSorted((a, b) => a - b));
    }
    expect((await fhir.get('Patient/again')).headers.etag).toBe('W/"330"');
  });
});

describe.each(['batch', 'transaction'])('an entry of a %s', (type) => {
  const send = (entries, headers?) => fhir.post('', bundleOf(type, entries), headers);

  test('can be any interaction', async () => {
    const [a, b, c, d] = await Promise.all(times(4, (n) => fhir.save(identified(`${type}${n}`))));
    const patch = [{ op: 'add', path: '/active', value: true }];
    const binary = {
      resourceType: 'Binary',
      contentType: 'application/json-patch+json',
      data: Buffer.from(JSON.stringify(patch)).toString('base64'),
    };
    const part = [
      { name: 'type', valueCode: 'delete' },
      { name: 'path', valueString: 'Patient.identifier' },
    ];
    const response = await send([
      entry('PATCH', `Patient/${a.id}`, binary),
      entry('PATCH', `Patient?identifier=${type}1`, parameters({ name: 'operation', part })),
      entry('DELETE', `Patient?identifier=${type}2`),
      entry('HEAD', `Patient/${d.id}`),
      entry('GET', `Patient/${d.id}`, undefined, { ifNoneMatch: 'W/"1"' }),
      entry('GET', `Patient/${d.id}`, undefined, { ifModifiedSince: d.meta.lastUpdated }),
      entry('GET', `/Patient/${a.id}/_history/1`),
      entry('GET', `Patient/${a.id}/_history`),
      entry('POST', 'Patient/$validate', patient()),
      entry('GET', `http://127.0.0.1:8083/fhir/r4/Patient/${d.id}/$everything`),
    ]);
    expect(statuses(response)).toEqual([200, 200, 200, 200, 304, 304, 200, 200, 200, 200]);
    const shown = resources(response);
    expect(shown[0].active).toBe(true);
    expect(shown[1]).toEqual(patient({ id: b.id, meta: expect.anything() }));
    expect((await fhir.get(`Patient/${c.id}`)).status).toBe(410);
    expect([shown[3], shown[6], shown[7].total]).toEqual([undefined, a, 2]);
    expect([shown[8].resourceType, idsOf(shown[9])]).toEqual(['OperationOutcome', [d.id]]);
  });

  test("obeys the bundle's Prefer", async () => {
    const entries = [entry('POST', 'Patient', patient()), entry('GET', 'Patient?nope=1&_count=1')];
    const minimal = await send(entries, { prefer: 'return=minimal; handling=lenient' });
    expect(resources(minimal).map((resource) => resource?.type)).toEqual([undefined, 'searchset']);
    const told = await send(entries.slice(0, 1), { prefer: 'return=OperationOutcome' });
    expect(told.json.entry[0].response.outcome.resourceType).toBe('OperationOutcome');
  });

  test('past the limit is refused by name', async () => {
    const response = await send(times(601, () => entry('GET', 'Patient')));
    expect([response.status, messageOf(response)]).toEqual([413, expect.stringContaining('600')]);
  });

  test('may be absent', async () => {
    expect((await send(undefined)).json).toMatchObject({ type: `${type}-response` });
  });
});

test('the base takes no other kind of bundle', async () => {
  expect(messageOf(await fhir.post('', bundleOf('collection', undefined)))).toMatch(/"collection"/);
});
