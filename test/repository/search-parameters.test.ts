import { expect, test } from 'vitest';
import { openStore } from '#dist/store/open-store.js';
import { bundleOf, entry, messageOf } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { patient, times } from '../support/resources.js';
import { storeOf } from '../support/store.js';

const parameter = (more = {}) => ({
  resourceType: 'SearchParameter',
  id: 'eyes',
  url: 'urn:test:eyes',
  name: 'Eyes',
  status: 'active',
  description: 'Eye colour',
  code: 'eyes',
  base: ['Patient'],
  type: 'token',
  expression: "Patient.extension('urn:test:eyes').value",
  ...more,
});
const eyed = (valueCode) =>
  patient({ gender: 'other', extension: [{ url: 'urn:test:eyes', valueCode }] });
const listed = async (fhir) =>
  (await fhir.get('metadata')).json.rest[0].resource
    .find(({ type }) => type === 'Patient')
    .searchParam.some(({ name }) => name === 'eyes');

test('takes effect on stored data and on writes made meanwhile, until it is deleted', async () => {
  const fhir = await openTestRepository();
  const many = times(900, (n) => entry('POST', 'Patient', eyed(n % 3 ? 'brown' : 'blue')));
  await fhir.post('', bundleOf('transaction', many));
  expect([(await fhir.get('Patient?eyes=blue')).status, await listed(fhir)]).toEqual([400, false]);

  await Promise.all([fhir.save(parameter()), ...times(20, () => fhir.save(eyed('blue')))]);
  expect([await fhir.count('Patient?eyes=blue'), await listed(fhir)]).toEqual([320, true]);

  await fhir.save(parameter({ expression: 'Patient.gender' }));
  expect(await fhir.count('Patient?eyes=blue')).toBe(0);
  expect(await fhir.count('Patient?eyes=other')).toBe(920);

  await fhir.delete('SearchParameter/eyes');
  expect([(await fhir.get('Patient?eyes=blue')).status, await listed(fhir)]).toEqual([400, false]);
});

test('reaches another server on the store, whose next write is indexed by it', async () => {
  const one = await openTestRepository();
  const two = await openTestRepository({ data: one.data });
  await one.save(parameter());
  await one.get('Patient?eyes=green');
  const { id } = await two.save(eyed('green'));
  expect(await one.ids('Patient?eyes=green')).toEqual([id]);
  expect(await two.ids('Patient?eyes=green')).toEqual([id]);
});

test('indexing that a shutdown cut short goes on after the restart', async () => {
  const first = await openTestRepository();
  await first.post(
    '',
    bundleOf(
      'transaction',
      times(1000, () => entry('POST', 'Patient', eyed('grey'))),
    ),
  );
  await first.save(parameter());
  await first.close();
  const second = await openTestRepository({ data: first.data });
  expect(await second.count('Patient?eyes=grey')).toBe(1000);
});

test('a draft has no effect, and a broken expression is refused', async () => {
  const fhir = await openTestRepository();
  await fhir.save(parameter({ status: 'draft' }));
  expect((await fhir.get('Patient?eyes=blue')).status).toBe(400);
  const response = await fhir.put('SearchParameter/eyes', parameter({ expression: 'Patient.(' }));
  expect([response.status, messageOf(response)]).toEqual([
    400,
    expect.stringMatching(/FHIRPath|expression/),
  ]);
});

test('terms of another index version are rebuilt when the store opens', async () => {
  const first = await openTestRepository();
  const { id } = await first.save(eyed('blue'));
  await first.close();
  const store = await openStore(storeOf(first.data));
  await store.reindex([{ type: 'Patient', id, version: 1, terms: [] }]);
  await store.commit(
    { writes: [], globals: [{ kind: 'set', key: ['system', 'indexVersion'], value: '0' }] },
    [],
  );
  await store.close();
  const second = await openTestRepository({ data: first.data });
  expect(await second.ids('Patient?gender=other')).toEqual([id]);
});
