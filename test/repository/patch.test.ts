import { expect, test } from 'vitest';
import { openTestRepository } from '../support/repository.js';
import { observation, parameters, patient, times } from '../support/resources.js';

const fhir = await openTestRepository();
const JSON_PATCH = { 'content-type': 'application/json-patch+json' };

const replaceStatus = parameters({
  name: 'operation',
  part: [
    { name: 'type', valueCode: 'replace' },
    { name: 'path', valueString: 'Observation.status' },
    { name: 'value', valueCode: 'amended' },
  ],
});

test.each([
  ['JSON Patch', '[{"op":"replace","path":"/status","value":"amended"}]', JSON_PATCH],
  ['FHIRPath Patch', replaceStatus, {}],
])('%s leaves untouched values byte for byte', async (_, patch, headers) => {
  const body = observation({ valueQuantity: { value: 'X', unit: 'µg "a"' } });
  const before = await fhir.post('Observation', JSON.stringify(body).replace('"X"', '1.200e2'));
  const after = await fhir.patch(`Observation/${before.json.id}`, patch, headers);
  expect([after.status, after.headers.etag, after.json.status]).toEqual([200, 'W/"2"', 'amended']);
  const tail = ({ text }) => text.slice(text.indexOf('"code"'));
  expect(tail(after)).toBe(tail(before));
  expect(tail(after)).toContain('1.200e2');
});

test('a deleted target stays deleted, and a missing one is not created', async () => {
  const { id } = await fhir.save(observation());
  await fhir.delete(`Observation/${id}`);
  expect((await fhir.patch(`Observation/${id}`, replaceStatus)).status).toBe(410);
  expect((await fhir.get(`Observation/${id}`)).status).toBe(410);
  expect((await fhir.patch('Observation/missing', replaceStatus)).status).toBe(404);
});

test.each([
  [[{ op: 'replace', path: '/id', value: 'other' }], 400],
  [[{ op: 'add', path: '/gender', value: 'robot' }], 400],
  [[{ op: 'replace', path: '/resourceType', value: 'Person' }], 422],
  [[{ op: 'test', path: '/id', value: 'other' }], 422],
  [[{ op: 'leap' }], 400],
  [patient(), 400],
])('%j is refused with %i', async (patch, status) => {
  const { id } = await fhir.save(patient());
  expect((await fhir.patch(`Patient/${id}`, patch)).status).toBe(status);
  expect((await fhir.get(`Patient/${id}`)).headers.etag).toBe('W/"1"');
});

test('minds If-Match', async () => {
  const { id } = await fhir.save(observation());
  const stale = await fhir.patch(`Observation/${id}`, replaceStatus, { 'if-match': 'W/"2"' });
  expect(stale.status).toBe(412);
});

test('concurrent patches each apply to the latest version', async () => {
  const { id } = await fhir.save(patient({ name: [{ text: 'first' }] }));
  const add = (n) =>
    fhir.patch(`Patient/${id}`, [{ op: 'add', path: '/name/-', value: { text: `${n}` } }]);
  await Promise.all(times(20, add));
  const { json } = await fhir.get(`Patient/${id}`);
  expect(new Set(json.name.map(({ text }) => text)).size).toBe(21);
});
