import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseJson, stringifyJson } from '#dist/fhir/json.js';
import { FhirError } from '#dist/fhir/outcome.js';
import { parsePatch } from '#dist/fhir/patch/patch.js';

const EXTENSION = { url: 'urn:a', valueString: 'x' };
const TWIN = { extension: [EXTENSION] };
const PATIENT = {
  resourceType: 'Patient',
  contained: [{ resourceType: 'Organization', id: 'o', name: 'Clinic' }],
  name: [{ family: 'Secret', given: ['a', 'b'], _given: [null, TWIN] }, { use: 'old' }],
  birthDate: '2000',
  _birthDate: TWIN,
  deceasedBoolean: false,
  contact: [{ name: { text: 'c' } }],
  managingOrganization: { reference: '#o' },
  generalPractitioner: [{ reference: 'Practitioner/1' }],
};

function operation(type, path, { name, value, ...indexes } = {}) {
  const part = [
    { name: 'type', valueCode: type },
    { name: 'path', valueString: path },
    ...(name ? [{ name: 'name', valueString: name }] : []),
    ...(value ? [{ name: 'value', ...value }] : []),
    ...Object.entries(indexes).map(([name, valueInteger]) => ({ name, valueInteger })),
  ];
  return { name: 'operation', part };
}

const parameters = (...parameter) => ({ resourceType: 'Parameters', parameter });
const patchOf = (...operations) => parsePatch(parameters(...operations));
const failure = (status, text) =>
  expect.objectContaining({ status, message: expect.stringContaining(text) });
const names = (given, _given?) => ({ name: [{ family: 'Secret', given, _given }, { use: 'old' }] });
const C = { valueString: 'c' };

describe('FHIRPath Patch', () => {
  const contact = {
    part: [
      { name: 'gender', valueCode: 'male' },
      { name: 'telecom', valueContactPoint: { value: '1' } },
      { name: 'telecom', part: [{ name: 'value', valueString: '2' }] },
    ],
  };
  const extension = {
    part: [
      { name: 'url', valueUri: 'urn:a' },
      { name: 'value', valueString: 'x' },
    ],
  };
  const flag = { resourceType: 'Flag' };

  it.each([
    ['add', 'Patient', { name: 'gender', value: { valueString: 'male' } }, { gender: 'male' }],
    ['add', 'Patient', { name: 'gender', value: { _valueCode: TWIN } }, { _gender: TWIN }],
    [
      'add',
      'Patient',
      { name: 'multipleBirth', value: { valueInteger: 2 } },
      { multipleBirthInteger: 2 },
    ],
    [
      'add',
      'Patient',
      { name: 'contact', value: contact },
      {
        contact: [
          ...PATIENT.contact,
          { gender: 'male', telecom: [{ value: '1' }, { value: '2' }] },
        ],
      },
    ],
    [
      'add',
      'Patient',
      { name: 'contained', value: { resource: flag } },
      { contained: [...PATIENT.contained, flag] },
    ],
    ['add', 'name[0]', { name: 'given', value: C }, names(['a', 'b', 'c'], [null, TWIN, null])],
    [
      'add',
      'name.given[0]',
      { name: 'extension', value: extension },
      names(['a', 'b'], [TWIN, TWIN]),
    ],
    ['insert', 'name.given', { index: 1, value: C }, names(['a', 'c', 'b'], [null, null, TWIN])],
    [
      'insert',
      'Patient.photo',
      { index: 0, value: { valueAttachment: { id: 'p' } } },
      { photo: [{ id: 'p' }] },
    ],
    ['move', 'name[0].given', { source: 0, destination: 1 }, names(['b', 'a'], [TWIN, null])],
    ['move', 'name', { source: 1, destination: 0 }, { name: PATIENT.name.toReversed() }],
    ['replace', 'name.given[1]', { value: C }, names(['a', 'c'])],
    [
      'replace',
      'Patient.deceased',
      { value: { valueDateTime: '2020' } },
      { deceasedBoolean: undefined, deceasedDateTime: '2020' },
    ],
    ['delete', 'Patient.gender', {}, {}],
    ['delete', 'Patient.name.given[0]', {}, names(['b'], [TWIN])],
    ['delete', 'Patient.name.given[1].extension', {}, names(['a', 'b'])],
    ['delete', 'Patient.birthDate', {}, { birthDate: undefined, _birthDate: undefined }],
    ['delete', 'Patient.contact.name.text', {}, { contact: undefined }],
    ['delete', 'contained.name', {}, { contained: [{ resourceType: 'Organization', id: 'o' }] }],
  ])('%s at %s with %j', (type, path, parts, changes) => {
    const expected = { ...PATIENT, ...changes };
    expect(patchOf(operation(type, path, parts)).apply(PATIENT)).toEqual(expected);
    // The same again through the FHIRPath engine, which plain paths go round.
    if (path === 'Patient.photo') return;
    expect(patchOf(operation(type, `${path}.where(true)`, parts)).apply(PATIENT)).toEqual(expected);
  });

  it.each([
    ["Patient.name.where(use = 'old' or (family = 'a(%)'))", { name: [PATIENT.name[0]] }],
    ["Patient.birthDate.extension('urn:a')", { _birthDate: undefined }],
    ['Patient.deceased.ofType(boolean)', { deceasedBoolean: undefined }],
    [
      'managingOrganization.resolve().name',
      { contained: [{ resourceType: 'Organization', id: 'o' }] },
    ],
  ])('deletes what %s selects', (path, changes) => {
    expect(patchOf(operation('delete', path)).apply(PATIENT)).toEqual({ ...PATIENT, ...changes });
  });

  it('keeps digits and the order of keys', () => {
    const sequence = (precision, score) => `{"resourceType":"MolecularSequence","quality":[{"roc":\
{"precision":[${precision}],"score":[1]},"score":{"value":${score}},"recall":0.50}],"type":"aa"}`;
    const body = parameters(
      operation('insert', 'quality.roc.precision', { index: 0, value: { valueDecimal: '3.00' } }),
      operation('move', 'quality.roc.precision', { source: 2, destination: 1 }),
      operation('replace', 'quality.score', { value: { valueQuantity: { value: '3.00' } } }),
    );
    const patch = parsePatch(parseJson(JSON.stringify(body).replaceAll('"3.00"', '3.00')));
    expect(stringifyJson(patch.apply(parseJson(sequence('1.0,2.0', '9.0'))))).toBe(
      sequence('3.00,2.0,1.0', '3.00'),
    );
  });

  it.each([
    [{ name: 'other' }, 'named "operation"'],
    [{ name: 'operation', part: [null] }, 'each with a name'],
    [operation('upsert', 'Patient'), 'the type must be'],
    [operation('add', 'Patient', { value: C }), 'one part named "name"'],
    [operation('delete', 'Patient.name', { index: 1 }), 'no part named "index"'],
    [operation('insert', 'Patient.name', { index: -1, value: C }), '0 or more'],
    [operation('replace', 'id', { value: { ...C, valueCode: 'c' } }), 'needs one value'],
    [operation('replace', 'id', { value: { valueString: 1 } }), 'not a valid string'],
    [operation('delete', 'Patient.name.where('), 'not valid FHIRPath'],
    [operation('delete', "id.`repeat` ($this & 'a')"), 'may not call "repeat"'],
    [operation('delete', 'id.repeat/**/(id)'), 'outside a string'],
    [operation('delete', 'name.where(%resource.exists())'), 'outside a string'],
    [operation('delete', `${'a.'.repeat(600)}a`), 'over 1000 characters'],
  ])('refuses malformed operation %#', (malformed, text) => {
    expect(() => patchOf(malformed)).toThrow(failure(400, text));
    expect(() => patchOf(malformed)).toThrow('Patch operation 1');
  });

  it.each([
    ['add', 'Patient', { name: 'birthDate', value: C }, 'already there'],
    ['add', 'Patient', { name: 'deceased', value: { valueDateTime: '2020' } }, 'already there'],
    ['add', 'Patient', { name: '__proto__', value: C }, 'no element'],
    ['add', 'Patient', { name: 'active', value: C }, 'does not take a value of type string'],
    ['add', 'Patient', { name: 'name', value: { valueAddress: {} } }, 'does not take'],
    ['add', 'Patient.name', { name: 'text', value: C }, 'more than one'],
    ['insert', 'Patient.name.given', { index: 3, value: C }, 'past the end'],
    ['insert', 'Patient.name.given[0]', { index: 0, value: C }, 'one whole list'],
    ['insert', 'Patient.gender', { index: 0, value: C }, 'one whole list'],
    ['move', 'Patient.name', { source: 0, destination: 2 }, 'past the end'],
    ['replace', 'Patient.gender', { value: C }, 'matches nothing'],
    ['replace', 'Patient.deceased', { value: C }, 'does not take'],
    ['replace', 'Patient', { value: { resource: flag } }, 'resource itself'],
    ['delete', 'Patient', {}, 'resource itself'],
    ['delete', 'Patient.name', {}, 'more than one'],
    ['delete', 'Patient.birthdate', {}, 'no element there'],
    ['delete', 'Observation.status', {}, 'no element there'],
    ['delete', 'Patient.name.family.lower()', {}, 'no part of this resource'],
    ['delete', 'generalPractitioner.resolve().id', {}, 'no part of this resource'],
    ['delete', 'generalPractitioner.resolve().gender', {}, 'matches nothing'],
    ['delete', 'Patient.where(name.family > 1)', {}, 'cannot be evaluated'],
  ])('cannot %s at %s with %j, and shows no stored value', (type, path, parts, text) => {
    const patch = patchOf(operation(type, path, parts));
    expect(() => patch.apply(PATIENT)).toThrow(failure(422, text));
    expect(() => patch.apply(PATIENT)).not.toThrow('Secret');
  });

  it('reads values unless its paths are plain and it moves nothing', () => {
    const reads = (...args) => patchOf(operation(...args)).readsValues;
    expect(reads('delete', 'Patient.name[0].given[1]')).toBe(false);
    expect(reads('delete', 'Patient.text.`div`')).toBe(false);
    expect(reads('delete', "Patient.name.where(family = 'a')")).toBe(true);
    expect(reads('delete', 'Patient.name[multipleBirth]')).toBe(true);
    expect(reads('move', 'Patient.name', { source: 0, destination: 1 })).toBe(true);
  });

  it('bounds the work of many operations on a long list', () => {
    const patient = { resourceType: 'Patient', name: [{ given: Array(20_000).fill('a') }] };
    const patch = patchOf(...Array(10_000).fill(operation('delete', 'name.given[0]')));
    expect(() => patch.apply(patient)).toThrow(failure(422, '16 MiB searched'));
  });

  it('keeps twins aligned, leaves nothing empty, and changes neither the resource nor itself', () => {
    const path = fc.constantFrom(
      ...`Patient name name[0] name[1].use name.given name.given[0] name.given.last() birthDate
        name.given.extension birthDate.extension.url deceased contact.name contained constructor
        name.constructor.first() contained.resourceType.first()`.split(/\s+/),
    );
    const value = fc.constantFrom(C, { _valueString: TWIN }, extension, contact, {
      resource: flag,
    });
    const name = fc.constantFrom('given', 'extension', 'contact', 'contained', 'id');
    const index = fc.nat(2);
    const anyOperation = fc.oneof(
      ...Object.entries({
        add: { name, value },
        insert: { index, value },
        delete: {},
        replace: { value },
        move: { source: index, destination: index },
      }).map(([type, parts]) =>
        fc.tuple(path, fc.record(parts)).map((args) => operation(type, ...args)),
      ),
    );
    const before = JSON.stringify([PATIENT, contact, extension, flag]);
    let applied = 0;
    fc.assert(
      fc.property(fc.array(anyOperation, { minLength: 5 }), (operations) => {
        let patient = PATIENT;
        for (const next of operations) {
          try {
            patient = patchOf(next).apply(patient);
            applied++;
          } catch (error) {
            if (!(error instanceof FhirError && error.status === 422)) throw error;
          }
          expect(JSON.stringify(patient)).not.toMatch(/\{}|\[(null,?)*]|:null/);
          for (const { given, _given } of patient.name ?? []) {
            if (given && _given) expect(given.length).toBe(_given.length);
          }
        }
      }),
      { seed: 1, numRuns: 400 },
    );
    expect(applied).toBeGreaterThan(300);
    expect(JSON.stringify([PATIENT, contact, extension, flag])).toBe(before);
  });
});
