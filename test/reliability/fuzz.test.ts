// Damaged requests through the whole pipeline. Each parser also has a fuzz test of its own.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toXml } from '#dist/fhir/xml/write.js';
import { bundleOf, entry } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { identified, observation, parameters } from '../support/resources.js';

const RUNS = Number(process.env.FHIR_TEST_FUZZ_RUNS ?? 3000);
const fhir = await openTestRepository();
const URN = 'urn:uuid:5e1f0000-0000-4000-8000-000000000001';
const person = identified('a', {
  id: 'p',
  meta: { tag: [{ code: 't' }] },
  name: [{ given: ['A', null], _given: [null, { id: 'g' }] }],
});
const finding = observation({
  subject: { reference: URN },
  effectivePeriod: { start: '2020' },
  valueQuantity: { value: 1.5 },
});
const entries = [
  entry('PUT', 'Patient?identifier=a', person, { fullUrl: URN, ifMatch: '*' }),
  entry('POST', 'Observation', finding, { ifNoneExist: `subject=${URN}` }),
  entry('GET', 'Patient/p', undefined, { ifModifiedSince: '2020-01-01T00:00:00Z' }),
  entry('DELETE', 'Basic?_id=x'),
];
const part = [
  { name: 'type', valueCode: 'add' },
  { name: 'path', valueString: "Patient.name.where(given = 'A')" },
  { name: 'name', valueString: 'text' },
  { name: 'value', valueString: 'x' },
];
const custom = {
  resourceType: 'SearchParameter',
  url: 'urn:s',
  name: 'S',
  status: 'active',
  description: 's',
  code: 's',
  base: ['Basic'],
  type: 'token',
  expression: 'Basic.code',
};

const SEEDS: [method: string, path: string, body?: any][] = [
  ['PUT', 'Patient/p', person],
  ['PUT', 'Patient?identifier=urn:test|a', person],
  ['POST', 'Observation', finding],
  ['PUT', 'SearchParameter/s', { ...custom, id: 's' }],
  ['POST', 'Binary', { resourceType: 'Binary', contentType: 'text/plain', data: 'AAAA' }],
  ['POST', '', bundleOf('transaction', entries)],
  ['POST', '', bundleOf('batch', entries)],
  [
    'PATCH',
    'Patient/p',
    [
      { op: 'copy', from: '/name/0', path: '/name/-' },
      { op: 'add', path: '/active', value: true },
    ],
  ],
  ['PATCH', 'Patient/p', parameters({ name: 'operation', part })],
  [
    'POST',
    'Patient/$validate',
    parameters({ name: 'resource', resource: person }, { name: 'mode', valueCode: 'update' }),
  ],
  [
    'POST',
    'Patient/p/$meta-add',
    parameters({ name: 'meta', valueMeta: { tag: [{ code: 'u' }], profile: ['urn:p'] } }),
  ],
  ['POST', 'Patient/p/$everything?start=2020', parameters({ name: '_count', valueInteger: 2 })],
  [
    'GET',
    'Observation?subject:Patient.name=a&date=ge2020&value-quantity=lt2||g&_include=*&_sort=-date&_count=2',
  ],
  ['GET', 'Patient/p/*?_type=Observation&_elements=code&_total=accurate'],
  ['GET', 'Patient/p/_history?_since=2020&_at=2030&_count=1'],
];

const junk = fc.oneof(
  fc.constantFrom(
    '__proto__',
    'constructor',
    'toString',
    '',
    '\0',
    '\ud800',
    '%',
    '%00',
    '$',
    '/',
    '..',
    '&',
    '=',
    '?',
    '|',
    '\\',
    '<',
    '"',
    '1e999',
  ),
  fc.string({ maxLength: 4 }),
);
const oddValue = fc.oneof(
  junk,
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(null, [], {}, [null], [[]], { toString: 1 }),
);

function splice(text, [at, removed, inserted]) {
  const start = at % (text.length + 1);
  return text.slice(0, start) + inserted + text.slice(start + removed);
}

/** Replaces, removes or renames the value at the n-th place of a JSON tree. */
function damage(body, [n, kind, value, name]) {
  const copy = JSON.parse(JSON.stringify(body));
  const places = [];
  JSON.stringify(copy, function (key, child) {
    if (key) places.push([this, key]);
    return child;
  });
  const [holder, key] = places[n % places.length] ?? [{}, ''];
  if (kind === 'replace') holder[key] = value;
  else if (kind === 'rename' && !Array.isArray(holder))
    Object.defineProperty(holder, name, {
      value: holder[key],
      enumerable: true,
      configurable: true,
    });
  else delete holder[key];
  return copy;
}

const textEdits = fc.array(fc.tuple(fc.nat(), fc.nat(3), junk), { maxLength: 2 });
const treeEdit = fc.tuple(
  fc.nat(),
  fc.constantFrom('replace', 'replace', 'remove', 'rename'),
  oddValue,
  junk,
);

test('a damaged request never gives a 500 or pollutes a prototype', {
  timeout: 600_000,
}, async () => {
  const before = [Object, Array].map(({ prototype }) => Reflect.ownKeys(prototype));
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...SEEDS),
      fc.constantFrom('path', 'tree', 'tree', 'json', 'xml'),
      textEdits,
      treeEdit,
      async ([method, path, body], where, edits, edit) => {
        if (statuses.size === 0) await fhir.save(person);
        const xml = where === 'xml' && body?.resourceType;
        let text =
          body &&
          (xml ? toXml(body) : JSON.stringify(where === 'tree' ? damage(body, edit) : body));
        if (body && (where === 'json' || where === 'xml')) text = edits.reduce(splice, text);
        const url = where === 'path' || !body ? edits.reduce(splice, path) : path;
        const response = await fhir.send(method, url, text, {
          'content-type': `application/fhir+${xml ? 'xml' : 'json'}`,
        });
        statuses.add(response.status);
        const fault = JSON.stringify(fhir.logs.findLast(({ err }) => err)?.err.stack);
        expect(
          `${response.status} ${response.text}`,
          `${method} ${url} ${text} ${fault}`,
        ).not.toMatch(/^5|"status":"5\d\d/);
      },
    ),
    { seed: 1, numRuns: RUNS },
  );
  expect([...statuses]).toEqual(expect.arrayContaining([200, 201, 400, 404, 422]));
  expect([Object, Array].map(({ prototype }) => Reflect.ownKeys(prototype))).toEqual(before);
});
