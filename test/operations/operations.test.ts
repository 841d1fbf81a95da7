import { setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { idsOf, messageOf, nextPath } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { observation, parameters, patient, times } from '../support/resources.js';

const to = (reference) => ({ reference });

describe('$validate', async () => {
  const fhir = await openTestRepository();
  const severities = ({ json }) => json.issue.map(({ severity }) => severity);

  test('answers 200 with the issues, invariants included, and stores nothing', async () => {
    const good = await fhir.post('Patient/$validate', patient());
    expect([good.status, ...severities(good)]).toEqual([200, 'information']);
    const broken = patient({ contact: [{ gender: 'male' }] });
    for (const body of [broken, parameters({ name: 'resource', resource: broken })]) {
      const response = await fhir.post('Patient/$validate', body);
      expect([response.status, messageOf(response)]).toEqual([
        200,
        expect.stringContaining('pat-1'),
      ]);
    }
    const wrapped = parameters({ name: 'resource', resource: patient({ gender: 'x' }) });
    const { status, json } = await fhir.post('Patient/$validate', wrapped);
    expect([status, json.issue[0].expression]).toEqual([200, ['Patient.gender']]);
    expect(await fhir.count('Patient')).toBe(0);
  });

  test('checks a stored resource, and minds the mode', async () => {
    const { id } = await fhir.save(patient({ contact: [{ gender: 'male' }] }));
    expect(messageOf(await fhir.get(`Patient/${id}/$validate`))).toContain('pat-1');
    expect(severities(await fhir.post(`Patient/${id}/$validate?mode=update`, patient()))).toEqual([
      'error',
    ]);
    expect(severities(await fhir.post(`Patient/${id}/$validate?mode=delete`))).toEqual([
      'information',
    ]);
  });

  test.each([
    ['Patient/$validate', undefined],
    ['Patient/$validate', '{'],
    ['Patient/$validate?profile=urn:mine', patient()],
    ['Patient/$validate?mode=guess', patient()],
  ])('is 400 when it cannot validate: %s %j', async (path, body) => {
    expect((await fhir.post(path, body)).status).toBe(400);
  });
});

describe('$everything', async () => {
  const fhir = await openTestRepository();
  const attachment = { url: 'Binary/scan' };
  for (const resource of [
    { resourceType: 'Practitioner', id: 'doctor' },
    { resourceType: 'Practitioner', id: 'stranger' },
    { resourceType: 'Binary', id: 'scan', contentType: 'text/plain' },
    patient({ id: 'p' }),
    patient({ id: 'q' }),
    observation({
      id: 'not-hers',
      subject: to('Patient/q'),
      performer: [to('Practitioner/stranger')],
    }),
    {
      resourceType: 'DocumentReference',
      id: 'doc',
      status: 'current',
      subject: to('Patient/p'),
      content: [{ attachment }],
    },
    ...times(5, (n) =>
      observation({
        id: `o${n}`,
        subject: to('Patient/p'),
        performer: [to('Practitioner/doctor')],
        effectiveDateTime: `${2000 + n}`,
      }),
    ),
  ]) {
    await fhir.save(resource);
  }
  const ALL = ['doc', 'doctor', 'o0', 'o1', 'o2', 'o3', 'o4', 'p', 'scan'];
  const ids = async (query) => (await fhir.ids(`Patient/p/$everything${query}`)).sort();

  test.each([1, 2, 7, 8, 9, 50])(
    'gives the record and what it refers to once, %i a page',
    async (count) => {
      const pages = await fhir.pages(`Patient/p/$everything?_count=${count}`);
      expect(pages.flatMap(idsOf).sort()).toEqual(ALL);
      expect(pages).toHaveLength(Math.ceil(ALL.length / count));
    },
  );

  test('narrows by type, care date and time of change', async () => {
    expect(await ids('?_type=Patient,Practitioner')).toEqual(['doctor', 'p']);
    expect(await ids('?_type=Observation,Patient&start=2001&end=2002')).toEqual(['o1', 'o2', 'p']);
    await setTimeout(5);
    const { meta } = await fhir.save({ resourceType: 'Practitioner', id: 'doctor' });
    expect(await ids(`?_since=${meta.lastUpdated}`)).toEqual(['doctor']);
    expect((await fhir.get('Patient/p/$everything?_count=0')).json.total).toBe(9);
  });

  test('by POST has a next link that works by GET', async () => {
    const body = parameters(
      { name: '_count', valueInteger: 3 },
      { name: '_type', valueCode: 'Observation' },
    );
    const { json } = await fhir.post('Patient/p/$everything', body);
    expect([...idsOf(json), ...(await fhir.ids(nextPath(json)))]).toEqual([
      'o0',
      'o1',
      'o2',
      'o3',
      'o4',
    ]);
  });

  test.each([
    ['Patient/nobody/$everything', 404],
    ['Patient/p/$everything?colour=red', 400],
    ['Patient/p/$everything?start=soon', 400],
    ['Observation/o1/$everything', 400],
  ])('%s is %i', async (path, status) => {
    expect((await fhir.get(path)).status).toBe(status);
  });
});

describe('$meta', async () => {
  const fhir = await openTestRepository();
  const tag = (code, display?) => ({ system: 'urn:t', code, display });
  const given = (valueMeta) => parameters({ name: 'meta', valueMeta });
  const metaOf = ({ json }) => json.parameter[0].valueMeta;
  await fhir.save(patient({ id: 'm', meta: { tag: [tag('a')], profile: ['urn:p'] } }));
  await fhir.save(observation({ meta: { tag: [tag('a'), tag('z')] } }));

  test('adds and deletes labels as new versions that searches see', async () => {
    const added = await fhir.post(
      'Patient/m/$meta-add',
      given({ tag: [tag('a', 'again'), tag('b')], security: [tag('s')] }),
    );
    expect(metaOf(added)).toMatchObject({
      versionId: '2',
      tag: [{ code: 'a' }, { code: 'b' }],
      security: [{ code: 's' }],
    });
    expect(await fhir.ids('Patient?_tag=urn:t|b&_security=s')).toEqual(['m']);
    const removed = await fhir.post(
      'Patient/m/$meta-delete',
      given({ tag: [tag('a', 'any')], profile: ['urn:p'] }),
    );
    expect([metaOf(removed).tag, metaOf(removed).profile]).toEqual([[tag('b')], undefined]);
    expect(metaOf(await fhir.get('Patient/m/$meta'))).toEqual(metaOf(removed));
    expect(metaOf(await fhir.get('Patient/m/_history/1/$meta')).profile).toEqual(['urn:p']);
  });

  test('lists the labels in use', async () => {
    expect(metaOf(await fhir.get('Observation/$meta'))).toEqual({ tag: [tag('a'), tag('z')] });
    expect(metaOf(await fhir.get('$meta')).tag).toEqual(expect.arrayContaining([tag('z')]));
  });

  test('changes nothing by GET, on a past version, or with a bad body', async () => {
    expect((await fhir.get('Patient/m/$meta-add')).status).toBe(405);
    expect(
      (await fhir.post('Patient/m/_history/1/$meta-add', given({ tag: [tag('x')] }))).status,
    ).toBe(400);
    expect((await fhir.post('Patient/m/$meta-add', given({ tag: 'x' }))).status).toBe(400);
    expect((await fhir.post('Patient/m/$meta-add')).status).toBe(400);
  });
});
