import { expect, test } from 'vitest';
import { messageOf } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { identified, observation, patient, times } from '../support/resources.js';

const fhir = await openTestRepository();
const by = (value) => `identifier=urn:test|${value}`;
const activate = [{ op: 'add', path: '/active', value: true }];

test.each(['', '?', 'Patient?', 'http://x/fhir/Patient?'])(
  'a conditional create takes its criteria after "%s"',
  async (lead) => {
    const value = `c${lead.length}`;
    const headers = { 'if-none-exist': lead + by(value) };
    const first = await fhir.post('Patient', identified(value), headers);
    const second = await fhir.post('Patient', identified(value), headers);
    expect([first.status, second.status]).toEqual([201, 200]);
    expect(second.json).toEqual(first.json);
    expect(second.headers.location).toBe(first.headers.location);
  },
);

test('ten equal conditional creates at once make one resource', async () => {
  const create = () => fhir.post('Patient', identified('race'), { 'if-none-exist': by('race') });
  const answers = await Promise.all(times(10, create));
  expect(answers.map(({ status }) => status).sort()).toEqual([...times(9, () => 200), 201]);
  expect(await fhir.count(`Patient?${by('race')}`)).toBe(1);
});

test('ten equal conditional updates at once make one resource with ten versions', async () => {
  await Promise.all(times(10, () => fhir.put(`Patient?${by('up')}`, identified('up'))));
  const { json } = await fhir.get(`Patient?${by('up')}`);
  expect(json.entry.map(({ resource }) => resource.meta.versionId)).toEqual(['10']);
});

test('a conditional update minds the id in the body', async () => {
  const put = async (value, id) =>
    (await fhir.put(`Patient?${by(value)}`, identified(value, { id }))).status;
  expect(await put('i1', 'chosen')).toBe(201);
  expect(await put('i1', 'chosen')).toBe(200);
  expect(await put('i1', 'another')).toBe(400);
  expect(await put('i2', 'chosen')).toBe(409);
});

test('conditional patch and delete act on the one match', async () => {
  const { id } = await fhir.save(identified('pd'));
  expect((await fhir.patch(`Patient?${by('pd')}`, activate)).json).toMatchObject({
    id,
    active: true,
  });
  expect((await fhir.delete(`Patient?${by('pd')}`)).status).toBe(200);
  expect((await fhir.get(`Patient/${id}`)).status).toBe(410);
  expect((await fhir.delete(`Patient?${by('pd')}`)).status).toBe(200);
  expect((await fhir.patch(`Patient?${by('pd')}`, activate)).status).toBe(404);
});

test('several matches give 412 and change nothing', async () => {
  await Promise.all(times(2, () => fhir.save(identified('two'))));
  const answers = [
    await fhir.post('Patient', identified('two'), { 'if-none-exist': by('two') }),
    await fhir.put(`Patient?${by('two')}`, identified('two')),
    await fhir.patch(`Patient?${by('two')}`, activate),
    await fhir.delete(`Patient?${by('two')}`),
    await fhir.post('Observation', observation({ subject: { reference: `Patient?${by('two')}` } })),
  ];
  expect(answers.map(({ status }) => status)).toEqual([412, 412, 412, 412, 412]);
  const { json } = await fhir.get(`Patient?${by('two')}`);
  expect(json.entry.map(({ resource }) => resource.meta.versionId)).toEqual(['1', '1']);
});

test.each(['nope=1', 'identifier=', 'identifier=,', '_count=1', '_format=json', '_id=only&name='])(
  'the condition %s is refused, even when lenient',
  async (query) => {
    const lone = await openTestRepository();
    await lone.save(patient({ id: 'only' }));
    const response = await lone.delete(`Patient?${query}`, { prefer: 'handling=lenient' });
    expect(response.status).toBe(400);
    expect((await lone.get('Patient/only')).status).toBe(200);
  },
);

test('a conditional reference must resolve, unless the client prefers to keep it', async () => {
  const { id } = await fhir.save(identified('ref'));
  const about = (value) => observation({ subject: { reference: `Patient?${by(value)}` } });
  expect((await fhir.save(about('ref'))).subject.reference).toBe(`Patient/${id}`);
  expect(messageOf(await fhir.post('Observation', about('none')))).toMatch(/matches no resource/);
  const kept = await fhir.post('Observation', about('none'), {
    prefer: 'unresolved-references=keep',
  });
  expect(kept.json.subject).toEqual(about('none').subject);
  const patched = await fhir.patch(`Observation/${kept.json.id}`, [
    { op: 'add', path: '/language', value: 'en' },
  ]);
  expect(patched.json.subject).toEqual(about('none').subject);
});
