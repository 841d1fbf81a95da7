import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { officialSearchParameters, resourceTypes } from '#dist/fhir/definitions.js';
import { Catalog, customParameter, INDEX_VERSION, typesOf } from '#dist/search/catalog.js';
import { branchesOf } from '#dist/search/expression.js';
import { appliesTo, sourceOf } from '#dist/search/source.js';
import { exampleResources, syntheaResources } from '../support/search-data.js';
import { resources, stored } from './fixture.js';

const catalog = new Catalog();
const examples = exampleResources();
const official = officialSearchParameters().filter(({ expression }) => expression);

describe('official parameters', () => {
  it('has every one with an expression but near, and needs no FHIRPath engine for any', () => {
    const lacking = official.flatMap((definition) =>
      typesOf(definition)
        .filter(
          (type) =>
            !catalog
              .parameters(type)
              .get(definition.code)
              ?.indexes.every((i) => i.types),
        )
        .map((type) => `${type}.${definition.code}`),
    );
    expect(lacking).toEqual(['Location.near']);
  });

  it('never gives two types the same keyed index name', () => {
    const names = resourceTypes().flatMap((type) => {
      const indexes = [...catalog.parameters(type).values()].flatMap(({ indexes }) => indexes);
      return [...new Map(indexes.map(({ main, side }) => [main, side]))].flat();
    });
    expect(names.length).toBeGreaterThan(3000);
    expect(new Set(names).size).toBe(names.length);
  });

  it('shares terms between parameters that read one path', () => {
    const subject = { reference: 'Patient/1' };
    const code = { coding: [{ code: 'a' }, { code: 'a' }] };
    const observation = { resourceType: 'Observation', subject, code, valueQuantity: { value: 1 } };
    expect(catalog.terms(observation)).toHaveLength(3);
  });

  it('changes INDEX_VERSION whenever terms change', () => {
    const terms = examples.map((resource) => catalog.terms(resource).sort());
    const digest = createHash('sha256').update(JSON.stringify(terms)).digest('hex').slice(0, 16);
    // When this fails, raise INDEX_VERSION and then replace both.
    expect([INDEX_VERSION, digest]).toEqual([2, '1d5106ac18a4c628']);
  });

  it('extracts what fhirpath.js does', () => {
    const all = [...examples, ...syntheaResources(1)];
    let compared = 0;
    for (const definition of official.filter(({ type }) => !/composite|special/.test(type))) {
      for (const branch of branchesOf(definition.expression)) {
        for (const type of typesOf(definition).filter((type) => appliesTo(branch, type))) {
          const some = all.filter(({ resourceType }) => resourceType === type);
          compared += compare(type, definition.type, branch, some);
        }
      }
    }
    expect(compared).toBeGreaterThan(8000);
  });

  function compare(type, kind, branch, some) {
    const fieldsFrom = (source) => {
      const terms = [];
      for (const resource of some) source?.extract(resource, terms);
      return terms.map((term) => source.names.indexOf(term.slice(0, 5)) + term.slice(5)).sort();
    };
    const compiled = sourceOf(type, kind, branch);
    // The engine calls an inline resource by its own type.
    if (branch.text.includes('entry[0]')) return 0;
    const evaluated = sourceOf(type, kind, { ...branch, steps: undefined });
    const expected = fieldsFrom(evaluated);
    expect(fieldsFrom(compiled), branch.text).toEqual(expected);
    return expected.length;
  }

  it('takes no more than linear time over a long value', () => {
    const name = [{ text: `a${'\u0301\u0323'.repeat(400_000)}` }];
    const managingOrganization = { type: 'x'.repeat(1_000_000), reference: 'Organization/1' };
    const terms = catalog.terms({ resourceType: 'Patient', name, managingOrganization });
    expect(Math.max(...terms.map(({ length }) => length))).toBeLessThan(100);
  });

  it('passes over whatever is malformed in a resource', () => {
    const junk = fc.oneof(
      fc.jsonValue({ maxDepth: 2 }),
      fc.constantFrom('a\0\x01b', [null], [[]], {}),
    );
    const example = fc.constantFrom(...examples.filter((r) => JSON.stringify(r).length < 5000));
    fc.assert(
      fc.property(example, junk, fc.nat(), (resource, value, seed) => {
        let count = seed;
        const spoil = (key, kept) =>
          key && key !== 'resourceType' && count++ % 5 === 0 ? value : kept;
        const terms = catalog.terms(JSON.parse(JSON.stringify(resource), spoil));
        expect(terms.join()).not.toContain('\0');
        expect(new Set(terms).size).toBe(terms.length);
      }),
      { seed: 1, numRuns: 2000 },
    );
    expect(catalog.terms({ resourceType: 'constructor' })).toEqual([]);
  });
});

describe('custom parameters', () => {
  const parameter = (code, type, expression, more = {}) => ({
    resourceType: 'SearchParameter',
    status: 'active',
    url: `urn:${code}`,
    base: ['Patient'],
    ...{ code, type, expression, ...more },
  });
  const component = [
    { definition: 'http://hl7.org/fhir/SearchParameter/individual-family', expression: 'family' },
    { definition: 'urn:use', expression: 'use' },
  ];
  const custom = [
    parameter('family-use', 'composite', 'Patient.name', { component }),
    parameter('use', 'token', 'Patient.name.use'),
    parameter('race', 'token', "Patient.extension.where(url = 'urn:race').extension.value.code"),
    parameter('carer', 'reference', "Patient.extension('urn:carer')", { target: ['Patient'] }),
    parameter('born', 'date', "Patient.birthDate.extension('urn:time')"),
    parameter('names', 'number', 'Patient.name.count()'),
    parameter('same', 'token', "Patient.name.family | Patient.name.given = 'Ash'"),
    parameter('fragile', 'string', 'Patient.name.single().family'),
    parameter('lang', 'token', 'Resource.language', { base: ['Resource'] }),
    parameter('gender', 'token', 'Patient.active'),
  ].map(customParameter);
  const { search } = stored(
    resources('Patient', {
      a: {
        name: [
          { family: 'Ash', use: 'maiden' },
          { family: 'Birch', use: 'usual' },
        ],
        extension: [
          { url: 'urn:race', extension: [{ url: 'omb', valueCoding: { code: '2106-3' } }] },
          { url: 'urn:carer', valueReference: { reference: 'Patient/b' } },
        ],
        gender: 'female',
      },
      b: {
        name: [{ family: 'Ash', use: 'usual' }],
        language: 'cy',
        _birthDate: { extension: [{ url: 'urn:time', valueDateTime: '2001-02-03T04:05:06Z' }] },
      },
    }),
    new Catalog(custom),
  );

  it.each([
    ['family-use=ash$usual', 'b'],
    ['race=2106-3', 'a'],
    ['carer.lang=cy', 'a'],
    ['born=2001-02-03T04:05Z', 'b'],
    ['names=gt1', 'a'],
    ['same=true', 'b'],
    ['fragile=ash', 'b'],
    ['gender=female', 'a'],
  ])('%s', async (query, ids) => {
    expect(await search(`Patient?${query}`)).toBe(ids);
  });

  it('leaves an official code alone, even one that is not supported', () => {
    const shadowed = new Catalog([customParameter(parameter('_text', 'string', 'Patient.name'))]);
    expect(shadowed.parameters('Patient').has('_text')).toBe(false);
  });

  it('takes only active parameters with an expression', () => {
    expect(customParameter(parameter('a', 'token', 'active', { status: 'draft' }))).toBeUndefined();
    expect(customParameter(parameter('a', 'token', undefined))).toBeUndefined();
    expect(customParameter(parameter('_id', 'token', 'Patient.id'))).toMatchObject({ code: '_id' });
  });

  it.each([
    [parameter('a', 'token', 'Patient.name.where('), 'not valid FHIRPath'],
    [parameter('a', 'token', 'Patient.nmae'), 'selects nothing'],
    [parameter('a', 'date', 'Patient.name'), 'selects nothing'],
    [parameter('a', 'string', 'Patient.link.other.resolve().name'), 'resolve()'],
    [parameter('a.b', 'token', 'Patient.active'), 'SearchParameter.code'],
    [parameter('_count', 'token', 'Patient.active'), 'SearchParameter.code'],
    [parameter('a', 'token', 'active', { base: ['Pateint'] }), 'Pateint'],
    [parameter('a', 'special', 'Patient.active'), 'special'],
    [parameter('a', 'composite', 'Patient.name'), 'component'],
    [parameter('a', 'composite', 'Patient.name.tail()', { component }), 'plain paths'],
  ])('refuses a faulty one (%#)', (resource, cause) => {
    expect(() => customParameter(resource)).toThrow(cause);
  });

  it('refuses one whose index name is taken', () => {
    expect(() =>
      customParameter(parameter('a', 'token', "Patient.extension('urn:874122').valueCode")),
    ).toThrow('is taken');
  });
});
