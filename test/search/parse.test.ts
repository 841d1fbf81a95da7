import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { FhirError } from '#dist/fhir/outcome.js';
import { Catalog } from '#dist/search/catalog.js';
import { parseCriteria } from '#dist/search/parse.js';
import { parseResults } from '#dist/search/results.js';
import { OPTIONS, request } from './fixture.js';

const catalog = new Catalog();

function parse(url, lenient = false) {
  const { type, parameters } = request(url);
  return {
    ...parseCriteria(catalog, type, parameters, { ...OPTIONS, lenient }),
    ...parseResults(catalog, type, parameters, { maxCount: 1000, lenient }),
  };
}

const repeated = (count, make) => Array.from({ length: count }, (_, i) => make(i)).join(',');

describe('refusals', () => {
  it.each([
    ...['nmae', '_filter', '_text', '_content', '_list', '_query', '__proto__', 'constructor'].map(
      (name) => `Patient?${name}`,
    ),
    'Location?near',
    'Bundle?composition._id',
    'Observation?subject.nmae',
    'Patient?_has:Observation:patient:nmae',
  ])('names the unknown %s, and ignores it when lenient', (url) => {
    const name = url.split('?')[1];
    expect(() => parse(`${url}=x`)).toThrow(name);
    expect(() => parse(`${url}=`)).toThrow(name);
    expect(parse(`${url}=x`, true)).toMatchObject({
      ignored: [name],
      where: { kind: 'and', of: [] },
    });
  });

  it.each([
    ...['in', 'not-in', 'above', 'below', 'exact', 'constructor', ''].map((modifier) => [
      `Observation?code:${modifier}=x`,
      `":${modifier}" is not supported`,
    ]),
    ['Patient?name:not=x', '":not"'],
    ['Observation?subject:Medication=x', '":Medication"'],
    ['Patient?name:missing=maybe', 'true or false'],
    ['Patient?birthdate=2021-02-29', '"birthdate": "2021-02-29" is not a date'],
    ['Patient?birthdate=2021-01-01T10', 'not a date'],
    ['Patient?_lastUpdated=xx2021', 'not a date'],
    ['Observation?subject.birthdate=soon', 'not a date'],
    ['Observation?value-quantity=5|mg', 'not a quantity'],
    ['Observation?value-quantity=1e999999', 'not a number'],
    ['Observation?code=a|b|c', 'not a token'],
    ['Patient?identifier:of-type=a|b', 'system|code|value'],
    ['Observation?code-value-quantity=a', '2 values joined by $'],
    ['Patient?name=a\\b', 'backslash'],
    ['Patient?name=a\x01b', 'control character'],
    ['Patient?name.family=x', 'not a reference'],
    ['Patient?_has:Observation=x', '_has:Type:reference:parameter'],
    ['Patient?_has:Observation:encounter:code=x', 'does not refer to "Patient"'],
    ['Composition?_has:Bundle:composition:type=document', 'not supported'],
    ['Organization?partof.partof.partof.partof.partof.name=x', '4 links'],
    ['Provenance?target.subject.identifier=x', 'give each link a type'],
    ['Patient?_count=-1', '_count'],
    ['Patient?_count=1&_count=2', 'twice'],
    ['Patient?_total=some', '_total'],
    ['Patient?_summary=yes', '_summary'],
    ['Patient?_contained=true', '_contained'],
    ['Observation?_sort=code-value-quantity', 'composite'],
    ['Patient?_include=Patient', 'Type:parameter'],
    ['Patient?_include=Patient:name', 'not a reference'],
    ['Patient?_revinclude=Nothing:subject', 'not a resource type'],
  ])('refuses %j even when lenient', (url, cause) => {
    expect(() => parse(url, true)).toThrow(cause);
  });

  it('bounds the work of one search', () => {
    expect(() => parse(`Patient?_id=${repeated(10_001, String)}`)).toThrow('10000 values');
    expect(() => parse(`Patient?name=${repeated(5001, String)}`)).toThrow('5000 tests');
    expect(() => parse(`Patient?name=${'x'.repeat(1_000_001)}`)).toThrow('characters');
    expect(() => parse(`Patient?birthdate=${repeated(501, () => '2020')}`)).toThrow('500 dates');
    expect(() => parse(`Patient?${repeated(1001, (i) => `&x${i}=`)}`, true)).toThrow(
      '1000 parameters',
    );
    expect(() => parse(`ValueSet?url:above=${'a/'.repeat(40)}`)).toThrow('segments');
  });
});

it('ignores and reports parameters with no value', () => {
  expect(parse('Patient?name=&gender=,&_id=a,&organization.name=')).toMatchObject({
    where: { kind: 'id', ids: ['a'] },
    ignored: ['name', 'gender', 'organization.name'],
  });
});

it('reads result parameters', () => {
  const query = '_count=5000&_sort=-_lastUpdated,_id&_total=none&_elements=name, gender';
  expect(parse(`Patient?${query}&_revinclude:recurse=Observation:subject`)).toMatchObject({
    count: 1000,
    sort: [
      { by: 'updated', descending: true },
      { by: 'id', descending: false },
    ],
    total: 'none',
    elements: ['name', 'gender'],
    includes: [{ reverse: true, iterate: true }],
    ignored: [],
  });
  expect(() => parse('Patient?_sort=nmae')).toThrow('nmae');
  expect(parse('Patient?_sort=nmae&_include=Patient:x', true)).toMatchObject({
    sort: [],
    includes: [],
  });
});

it('bounds the keys that a window of dates reads', () => {
  const { where } = parse('Observation?date=ge2020-01-01&date=lt2020-02-01');
  const [main] = catalog.parameters('Observation').get('date').indexes;
  const ranges = where.of.filter(({ index }) => index === main.main).map(({ fields }) => fields[0]);
  expect(ranges.map(({ from, to }) => from < to)).toEqual([true]);
});

it('answers any query with a predicate or a 400', () => {
  const words = (list, maxLength) =>
    fc
      .array(
        fc.oneof({ arbitrary: fc.constantFrom(...list), weight: 9 }, fc.string({ unit: 'binary' })),
        {
          maxLength,
        },
      )
      .map((parts) => parts.join(''));
  const codes = [...catalog.parameters('Observation').keys()];
  const results = ['_sort', '_include', '_revinclude', '_count', '_has:Observation:has-member:'];
  const name = fc.tuple(
    fc.constantFrom(...codes, ...results),
    words([':', '.', ':missing', ':not', ':text', ':Patient', '.name', 'date', '__proto__'], 2),
  );
  const value = words(
    [...'|$,\\-:.*/e 059', 'ge', 'ap', '2020', 'T10:00', 'Observation', 'true'],
    7,
  );
  const timezone = fc.constantFrom('UTC', 'Asia/Tehran');
  let accepted = 0;
  fc.assert(
    fc.property(name, fc.array(value, { maxLength: 2 }), timezone, (parts, items, timezone) => {
      const parameters = { [parts.join('')]: items };
      try {
        parseCriteria(catalog, 'Observation', parameters, { ...OPTIONS, timezone });
        parseResults(catalog, 'Observation', parameters, { maxCount: 10, lenient: false });
        accepted++;
      } catch (error) {
        if (!(error instanceof FhirError) || error.status !== 400) throw error;
      }
    }),
    { seed: 1, numRuns: 5000 },
  );
  expect(accepted).toBeGreaterThan(500);
});
