import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { validateStructure } from '#dist/validation/structure.js';
import { messageOf } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { observation, patient } from '../support/resources.js';

const fhir = await openTestRepository();
const saved = [];
for (const resource of [
  patient({ id: 'a' }),
  patient({ id: 'a' }),
  patient(),
  observation({ id: 'o' }),
]) {
  saved.push(await fhir.save(resource));
  await setTimeout(5);
}
await fhir.delete('Patient/a');
const timeOf = (index) => saved[index].meta.lastUpdated;

async function lines(path) {
  const entries = (await fhir.pages(path)).flatMap((page) => page.entry ?? []);
  return entries.map(
    ({ request, response }) => `${request.method} ${request.url} ${response.etag}`,
  );
}

const ALL = [
  'DELETE Patient/a W/"3"',
  'PUT Observation/o W/"1"',
  'POST Patient W/"1"',
  'PUT Patient/a W/"2"',
  'PUT Patient/a W/"1"',
];

test.each([50, 2, 1])('is newest first with deletes, at three levels, %i a page', async (count) => {
  expect(await lines(`_history?_count=${count}`)).toEqual(ALL);
  expect(await lines(`Patient/_history?_count=${count}`)).toEqual(ALL.toSpliced(1, 1));
  expect(await lines(`Patient/a/_history?_count=${count}`)).toEqual(ALL.toSpliced(1, 2));
});

test('is a valid bundle whose entries tell how each version came about', async () => {
  const { json } = await fhir.get('Patient/a/_history');
  expect(validateStructure(json)).toEqual([]);
  expect([json.type, json.total]).toEqual(['history', 3]);
  expect(json.entry.map(({ resource }) => resource)).toEqual([undefined, saved[1], saved[0]]);
  expect(json.entry.map(({ response }) => response.status)).toEqual([
    '200 OK',
    '200 OK',
    '201 Created',
  ]);
});

test('_since keeps the versions made at or after a time, on every page', async () => {
  expect(await lines(`_history?_since=${timeOf(2)}&_count=1`)).toEqual(ALL.slice(0, 3));
  expect(await lines(`Patient/a/_history?_since=${timeOf(1)}`)).toEqual([ALL[0], ALL[3]]);
});

test('_at keeps the versions that were current at a time', async () => {
  expect(await lines(`_history?_at=${timeOf(2)}`)).toEqual([ALL[2], ALL[3]]);
  expect(await lines('Patient/_history?_at=2001')).toEqual([]);
});

test('counts on request', async () => {
  expect((await fhir.get('_history?_count=1')).json.total).toBeUndefined();
  expect((await fhir.get('_history?_count=1&_total=accurate')).json.total).toBe(5);
  expect(await fhir.count('Patient/_history')).toBe(4);
});

test.each(['_list=1', '_since=yesterday', '_cursor=abc'])('refuses %s by name', async (query) => {
  const response = await fhir.get(`_history?${query}`);
  expect(response.status).toBe(400);
  expect(messageOf(response)).toContain(query.split('=')[0]);
});
