import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileFhirPath } from '#dist/fhir/fhirpath.js';
import { parseJson } from '#dist/fhir/json.js';
import { validateStructure } from '#dist/validation/structure.js';
import { BROKEN_EXAMPLES, instanceExamples } from '../support/examples.js';

const patient = (fields) => ({ resourceType: 'Patient', ...fields });
const extended = (value) => patient({ extension: [{ url: 'urn:x', ...value }] });
const narrated = (div) => patient({ text: { status: 'generated', div } });
const div = (content) => `<div xmlns="http://www.w3.org/1999/xhtml">${content}</div>`;
const absent = { extension: [{ url: 'urn:x', valueCode: 'unknown' }] };
const condition = (clinicalStatus) => ({
  resourceType: 'Condition',
  subject: { display: 'A' },
  clinicalStatus,
});

test.each([
  patient({ _birthDate: absent, active: undefined }),
  patient({ name: [{ given: ['A', null], _given: [null, absent] }, { _given: [absent] }] }),
  patient({ link: [{ other: { display: 'A' }, _type: absent }] }),
  patient({ birthDate: '2000-02-29', name: [{ text: '😀\u00a0\t\r\n' }] }),
  extended({ valueBase64Binary: 'AAAA\n'.repeat(1e6) }),
  extended({ valueMoney: { currency: 'ZWG' } }),
  narrated(div('a &amp; b &#160;<!-- c -->')),
  condition(absent),
])('accepts a valid resource (%#)', (resource) => {
  expect(validateStructure(resource)).toEqual([]);
});

test.each([
  [[], 'Resource', 'must be a single JSON object, not an array'],
  [{}, 'Resource', 'needs a resourceType'],
  [{ resourceType: 'patient' }, 'Resource', 'Did you mean "Patient"?'],
  [patient({ birthdate: '2000' }), 'Patient.birthdate', 'Did you mean "birthDate"?'],
  [patient({ deceased: true }), 'Patient.deceased', 'one of deceasedBoolean, deceasedDateTime'],
  [parseJson('{"resourceType":"Patient","__proto__":{}}'), 'Patient', 'no element "__proto__"'],
  [patient({ constructor: 1 }), 'Patient.constructor', 'is not an element'],
  [patient({ _name: [absent] }), 'Patient', 'Did you mean "name"?'],
  [patient({ id: 'a_b' }), 'Patient.id', 'letters, digits'],
  [patient({ gender: 'Male' }), 'Patient.gender', 'Did you mean "male"?'],
  [patient({ active: 'true' }), 'Patient.active', 'JSON boolean'],
  [patient({ active: null }), 'Patient.active', 'is null'],
  [patient({ active: [true] }), 'Patient.active', 'not an array'],
  [patient({ name: { text: 'A' } }), 'Patient.name', 'must be an array'],
  [patient({ name: [] }), 'Patient.name', 'is empty'],
  [patient({ name: [{}] }), 'Patient.name[0]', 'is empty'],
  [patient({ name: [null] }), 'Patient.name[0]', 'is null'],
  [patient({ name: [{ given: ['A', ''] }] }), 'Patient.name[0].given[1]', 'is empty'],
  [patient({ name: [{ given: [null] }] }), 'Patient.name[0].given[0]', 'is null'],
  [patient({ name: [{ _given: [null] }] }), 'Patient.name[0].given[0]', 'is null'],
  [patient({ name: [{ given: ['A', 'B'], _given: [absent] }] }), 'Patient.name[0].given', 'Pad'],
  [patient({ name: [{ text: 'a\0' }] }), 'Patient.name[0].text', 'U+0000'],
  [patient({ name: [{ text: '\ud800' }] }), 'Patient.name[0].text', 'U+D800'],
  [patient({ link: [{ other: { display: 'A' } }] }), 'Patient.link[0].type', 'is required'],
  [patient({ contained: [patient({ active: 1 })] }), 'Patient.contained[0].active', 'boolean'],
  [
    patient({ deceasedBoolean: true, _deceasedDateTime: absent }),
    'Patient.deceased.ofType(dateTime)',
    'cannot stand beside deceasedBoolean',
  ],
  [
    extended({ valueUsageContext: { code: { code: 'a' } } }),
    'Patient.extension[0].value.ofType(UsageContext).value',
    'is required (use one of valueCodeableConcept',
  ],
  [
    parseJson('{"resourceType":"Patient","multipleBirthInteger":1.0}'),
    'Patient.multipleBirth.ofType(integer)',
    'write it as 1,',
  ],
  [condition({ coding: [{ code: 'active' }] }), 'Condition.clinicalStatus', 'needs a coding with'],
  [narrated('<div>a</div>'), 'Patient.text.`div`', 'xmlns='],
  [narrated(div('<p>')), 'Patient.text.`div`', 'line 1, column'],
  [narrated(div('&nbsp;')), 'Patient.text.`div`', '&#160;'],
  [narrated(div('&#1;')), 'Patient.text.`div`', 'not valid XHTML'],
  [narrated(`<!DOCTYPE div>${div('a')}`), 'Patient.text.`div`', 'DTD'],
])('says what is wrong and where (%#)', (resource, expression, advice) => {
  expect(validateStructure(resource)).toMatchObject([
    {
      severity: 'error',
      expression: [expression],
      details: { text: expect.stringContaining(advice) },
    },
  ]);
  expect(() => compileFhirPath(expression)).not.toThrow();
});

test.each([
  ['Date', '2024-02-29', ['1900-02-29', '2023-04-31', '0000', '2023-1-1', '2023\n']],
  ['DateTime', '2016-12-31T23:59:60.5+14:00', ['2020-01-01T10:00:00', '2020-01-01T10:00Z']],
  ['Instant', '2020-01-01T10:00:00Z', ['2020-01-01']],
  ['Time', '23:59:59', ['24:00:00', '10:00']],
  ['Integer', -(2 ** 31), [2 ** 31, 1.5, '1']],
  ['PositiveInt', 1, [0]],
  ['UnsignedInt', 0, [-1]],
  ['Decimal', 1e300, [Number.NaN, Infinity, '1.0']],
  ['Code', 'a b', [' a', 'a ', 'a  b']],
  ['Uri', 'urn:a', ['a b', '\uffff']],
  ['Oid', 'urn:oid:1.0.20', ['urn:oid:1', 'urn:oid:1..2', 'urn:oid:1.02']],
  ['Base64Binary', 'QQ==', ['QQ', 'Q=Q=', ' ', `${'AAAA '.repeat(1e6)}!`]],
])('%s', (type, good, bad) => {
  const count = (value) => validateStructure(extended({ [`value${type}`]: value })).length;
  expect([good, ...bad].map(count)).toEqual([0, ...bad.map(() => 1)]);
});

test("a Bundle's envelope can be checked alone, and an entry under its path", () => {
  const resource = patient({ active: 1 });
  const bundle = { resourceType: 'Bundle', type: 'batch', entry: [{ resource }] };
  const path = 'Bundle.entry[0].resource';
  expect(validateStructure(bundle, { shallowBundle: true })).toEqual([]);
  expect(validateStructure({ ...bundle, type: 'x' }, { shallowBundle: true })).toHaveLength(1);
  expect(validateStructure(bundle)).toMatchObject([{ expression: [`${path}.active`] }]);
  expect(validateStructure(resource, { path })).toEqual(validateStructure(bundle));
});

test('issues are bounded, also for a cycle', () => {
  expect(validateStructure(patient({ name: Array(1e6).fill({}) }))).toHaveLength(101);
  expect(validateStructure(patient({ name: [{ given: Array(1e6).fill(1) }] }))).toHaveLength(1);
  const cycle = { url: 'urn:x' };
  cycle.extension = [cycle, cycle];
  expect(validateStructure(patient({ extension: [cycle] }))[0].details.text).toMatch(/deeper/);
});

test('any JSON in any place gives issues with a place and a sentence, and never throws', () => {
  const key = fc.constantFrom(
    ...'name given _given extension url valueInteger text div contained coding gender _id'.split(
      ' ',
    ),
  );
  const { value } = fc.letrec((tie) => ({
    object: fc.dictionary(key, tie('value'), { maxKeys: 3 }),
    value: fc.oneof(
      { maxDepth: 6 },
      fc.jsonValue({ maxDepth: 1 }),
      tie('object'),
      fc.array(tie('value'), { maxLength: 2 }),
    ),
  }));
  const holds = fc.property(key, value, (name, content) => {
    for (const issue of validateStructure(patient({ [name]: content }))) {
      expect(issue.expression[0]).toMatch(/^Patient/);
      expect(issue.details.text).toMatch(/^Patient\S* (?!.*undefined).+[.?]$/s);
    }
  });
  fc.assert(holds, { seed: 1, numRuns: 3000 });
});

test("HL7's examples pass, but for those listed as broken", () => {
  const refused = [...instanceExamples()].filter(
    ({ text }) => validateStructure(parseJson(text))[0],
  );
  expect(refused.map(({ name }) => name)).toEqual(Object.keys(BROKEN_EXAMPLES));
});

const data = process.env.FHIR_TEST_DATA;

test.skipIf(!data).each(['synthea', 'ndjson'])('the %s data passes', (folder) => {
  const files = readdirSync(join(data, folder)).filter((file) => file.endsWith('.gz'));
  expect(files).not.toEqual([]);
  for (const file of files) {
    const text = gunzipSync(readFileSync(join(data, folder, file))).toString();
    const records = folder === 'ndjson' ? text.trim().split('\n') : [text];
    expect(
      records.flatMap((record) => validateStructure(parseJson(record))),
      file,
    ).toEqual([]);
  }
});
