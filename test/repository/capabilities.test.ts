import { expect, test } from 'vitest';
import { validateInvariants } from '#dist/validation/invariants.js';
import { validateStructure } from '#dist/validation/structure.js';
import { openTestRepository } from '../support/repository.js';

const fhir = await openTestRepository();
const { json: statement } = await fhir.get('metadata');
const [rest] = statement.rest;
const errorsOf = (resource) =>
  [...validateStructure(resource), ...validateInvariants(resource)].filter(
    ({ severity }) => severity === 'error',
  );

test('is valid, and lists every R4 resource type', () => {
  expect(errorsOf(statement)).toEqual([]);
  expect(rest.resource).toHaveLength(146);
});

test('lists only search parameters and includes that work', async () => {
  const refused = [];
  for (const { type, searchParam, searchInclude = [] } of rest.resource) {
    const queries = [
      ...searchParam.map(({ name }) => `${name}:missing=false`),
      ...searchInclude.map((include) => `_include=${include}`),
    ];
    for (const query of queries) {
      if ((await fhir.get(`${type}?${query}`)).status !== 200) refused.push(`${type}?${query}`);
    }
  }
  expect(refused).toEqual([]);
});

test.each(['_text', '_content', '_query', '_filter', 'near'])(
  '%s is refused and absent',
  async (name) => {
    const { searchParam } = rest.resource.find(({ type }) => type === 'Location');
    expect(searchParam.map((parameter) => parameter.name)).not.toContain(name);
    const { status, text } = await fhir.get(`Location?${name}=1`);
    expect([status, text]).toEqual([400, expect.stringContaining(name)]);
  },
);

test('each operation has a valid definition that can be read', async () => {
  const { operation } = rest.resource.find(({ type }) => type === 'Patient');
  expect(operation.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['validate', 'everything', 'meta', 'meta-add', 'meta-delete']),
  );
  for (const { name, definition } of [...operation, ...rest.operation]) {
    const { json } = await fhir.get(definition.replace(`${statement.implementation.url}/`, ''));
    expect(json).toMatchObject({ code: name, url: definition });
    expect(errorsOf(json)).toEqual([]);
  }
});
