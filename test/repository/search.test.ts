// What the pipeline adds to a search. The meaning of each parameter is tested in test/search.
import { describe, expect, test } from 'vitest';
import { validateStructure } from '#dist/validation/structure.js';
import { bundleOf, entry, idsOf, messageOf, nextPath } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { observation, patient, times } from '../support/resources.js';

const fhir = await openTestRepository({ maxCount: 60, maxIncludes: 100, maxChainDepth: 2 });
const to = (reference) => ({ reference });
const two = (n) => String(n).padStart(3, '0');
const DATA = [
  { resourceType: 'Organization', id: 'top' },
  { resourceType: 'Organization', id: 'ward', partOf: to('Organization/top') },
  patient({ id: 'p', name: [{ family: 'Pérez' }], managingOrganization: to('Organization/ward') }),
  patient({ id: 'q' }),
  ...times(120, (n) =>
    observation({
      id: `o${two(n)}`,
      subject: to('Patient/p'),
      effectiveDateTime: `${2000 + (n % 4)}`,
    }),
  ),
  observation({ id: 'other', subject: to('Patient/q') }),
];
for (const resource of DATA.slice(0, 4)) await fhir.save(resource);
await fhir.post(
  '',
  bundleOf(
    'transaction',
    DATA.slice(4).map((one) => entry('PUT', `Observation/${one.id}`, one)),
  ),
);
const included = ({ json }) =>
  json.entry
    .filter(({ search }) => search.mode === 'include')
    .map(({ resource }) => resource.id)
    .sort();

describe('paging', () => {
  test('gives 50 a page, clamps _count, and is a valid bundle', async () => {
    const sizes = async (path) => (await fhir.pages(path)).map((page) => page.entry.length);
    expect(await sizes('Observation')).toEqual([50, 50, 21]);
    expect(await sizes('Observation?_count=9999&patient=p')).toEqual([60, 60]);
    expect(validateStructure((await fhir.get('Observation')).json)).toEqual([]);
  });

  test.each(['date', '-date', 'status,-_id', '-_lastUpdated'])(
    'brings each match once by %s',
    async (sort) => {
      const ids = await fhir.ids(`Observation?_sort=${sort}&_count=7`);
      expect(ids.toSorted()).toEqual(
        idsOf({ entry: DATA.slice(4).map((resource) => ({ resource })) }),
      );
    },
  );

  test('skips nothing when earlier matches are deleted meanwhile', async () => {
    const other = await openTestRepository();
    const all = (await Promise.all(times(6, () => other.save(patient())))).map(({ id }) => id);
    const { json } = await other.get('Patient?_count=3');
    for (const id of idsOf(json)) await other.delete(`Patient/${id}`);
    expect([...idsOf(json), ...(await other.ids(nextPath(json)))].sort()).toEqual(all.sort());
  });

  test('the next link of a POST search works by GET and keeps every parameter', async () => {
    const form = { 'content-type': 'application/x-www-form-urlencoded' };
    const body = 'subject.name=p%C3%A9r&date=2001&_elements=status';
    const { json } = await fhir.post('Observation/_search?_count=20', body, form);
    const second = (await fhir.get(nextPath(json))).json;
    expect([json.entry.length, second.entry.length, nextPath(second)]).toEqual([20, 10, undefined]);
    expect(second.entry[0].resource.subject).toBeUndefined();
  });

  test('a cursor is opaque, outlives a restart, and fits no other listing', async () => {
    const first = await openTestRepository();
    for (const family of ['Secretname', 'Zed']) await first.save(patient({ name: [{ family }] }));
    const next = nextPath((await first.get('Patient?_sort=family&_count=1')).json);
    const cursor = new URLSearchParams(next).get('_cursor');
    expect(Buffer.from(cursor, 'base64url').toString()).not.toMatch(/secretname/i);
    await first.close();
    const second = await openTestRepository({ data: first.data });
    expect((await second.get(next)).json.entry[0].resource.name[0].family).toBe('Zed');
    expect((await second.get(`Patient?_cursor=${cursor}`)).status).toBe(400);
    expect((await second.get(`Person?_sort=name&_cursor=${cursor}`)).status).toBe(400);
  });
});

test.each([
  ['Patient', 2],
  ['Patient?_total=none', undefined],
  ['Observation', undefined],
  ['Observation?_total=accurate', 121],
  ['Observation?_total=estimate', 121],
  ['Observation?_summary=count&date=2001', 30],
  ['Observation?_count=0', 121],
  ['?_summary=count', 125],
])('the total of %s is %s', async (path, total) => {
  expect((await fhir.get(path)).json.total).toBe(total);
});

test('an unknown parameter is refused by name, or left out of the links if lenient', async () => {
  expect(messageOf(await fhir.get('Patient?colour=red'))).toContain('colour');
  const { json } = await fhir.get('Patient?colour=red&_id=p&_id=', { prefer: 'handling=lenient' });
  expect(idsOf(json)).toEqual(['p']);
  expect(json.link[0].url).toBe('http://127.0.0.1:8083/fhir/r4/Patient?_id=p&_id=');
});

test.each([
  ['Observation?_count=2&_include=Observation:subject&_sort=_id', ['p']],
  ['Observation?_id=o001&_include=*', ['p']],
  ['Observation?_id=o001&_include=Observation:subject:Group', []],
  ['Patient?_id=p&_include=Patient:organization&_include=Organization:partof', ['ward']],
  [
    'Patient?_id=p&_include=Patient:organization&_include:iterate=Organization:partof',
    ['top', 'ward'],
  ],
  ['Patient?_id=q&_revinclude=Observation:patient', ['other']],
  ['Patient?_id=q&_revinclude=*', ['other']],
  [
    'Organization?_id=top&_revinclude:iterate=Organization:partof&_revinclude:iterate=Patient:organization',
    ['p', 'ward'],
  ],
  ['Organization?_include:iterate=Organization:partof', []],
])('%s includes %j', async (path, ids) => {
  expect(included(await fhir.get(path))).toEqual(ids);
});

test('a search of several types pages through all of them, sorted if asked', async () => {
  expect(await fhir.ids('?_type=Patient,Organization&_count=1')).toEqual(['top', 'ward', 'p', 'q']);
  expect(await fhir.ids('?_type=Patient,Organization&_sort=-_id&_count=1')).toEqual([
    'ward',
    'top',
    'q',
    'p',
  ]);
  expect(await fhir.ids('?_id=q,other,top&_count=2')).toEqual(['other', 'top', 'q']);
  expect(idsOf((await fhir.post('_search', '_id=q')).json)).toEqual(['q']);
  expect(messageOf(await fhir.get('?_type=Patient,Observation&name=x'))).toContain('name');
  expect(messageOf(await fhir.get('?_type=Pat'))).toContain('"Pat"');
});

test('a compartment narrows a search of one type or of all', async () => {
  expect(await fhir.ids('Patient/q/Observation')).toEqual(['other']);
  expect(await fhir.ids('Patient/p/Observation?date=2002&_count=9')).toHaveLength(30);
  expect(await fhir.ids('Patient/q/*?_count=1')).toEqual(['other', 'q']);
  expect(idsOf((await fhir.post('Patient/q/_search', '_type=Observation')).json)).toEqual([
    'other',
  ]);
  expect(idsOf((await fhir.post('Patient/q/Observation/_search', '')).json)).toEqual(['other']);
  expect(messageOf(await fhir.get('Patient/q/Organization'))).toMatch(/not part of a Patient/);
  expect(messageOf(await fhir.get('Organization/top/*'))).toMatch(/no Organization compartment/);
});

describe('limits are refused by name', () => {
  test.each([
    ['Patient?_id=p&_revinclude=Observation:subject', /limit of 100 resources/],
    ['Observation?patient.organization.partof.name=x', /2/],
  ])('%s', async (path, message) => {
    const response = await fhir.get(path);
    expect([response.status, messageOf(response)]).toEqual([400, expect.stringMatching(message)]);
  });

  test('the time of a search', async () => {
    const slow = await openTestRepository({
      searchTimeout: 0.02,
      sources: {
        'slow.ts': `
          import { fhir } from 'fhirhook';
          fhir.consent(() => new Promise((resolve) => setTimeout(resolve, 30, false)));`,
      },
    });
    await Promise.all(times(3, () => slow.save(patient())));
    const response = await slow.get('Patient?_count=1');
    expect([response.status, messageOf(response)]).toEqual([
      400,
      expect.stringMatching(/time limit/),
    ]);
  });
});
