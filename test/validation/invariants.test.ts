import { expect, test } from 'vitest';
import { resourceTypes } from '#dist/fhir/definitions.js';
import { compileFhirPath } from '#dist/fhir/fhirpath.js';
import { parseJson } from '#dist/fhir/json.js';
import { readTable } from '#dist/fhir/tables.js';
import { validateInvariants } from '#dist/validation/invariants.js';
import { validateStructure } from '#dist/validation/structure.js';
import { BROKEN_EXAMPLES, instanceExamples } from '../support/examples.js';

const patient = (fields) => ({ resourceType: 'Patient', ...fields });
const extended = (value) => patient({ extension: [{ url: 'urn:x', ...value }] });
const narrated = (content) =>
  patient({
    text: {
      status: 'generated',
      div: `<div xmlns="http://www.w3.org/1999/xhtml">${content}</div>`,
    },
  });
const range = (low, high) => extended({ valueRange: { low, high } });
const ucum = (value, code) => ({ value, code, system: 'http://unitsofmeasure.org' });
const timing = (when) => extended({ valueTiming: { repeat: { offset: 5, when } } });
const organization = { resourceType: 'Organization', id: 'o', name: 'O' };
const linked = patient({ contained: [organization], managingOrganization: { reference: '#o' } });
const enabled = (answer) => ({
  resourceType: 'Questionnaire',
  status: 'draft',
  item: [
    { linkId: 'a', type: 'string', enableWhen: [{ question: 'b', operator: 'exists', ...answer }] },
  ],
});
const keyOf = ({ details }) => /breaks ([\w-]+)/.exec(details.text)?.[1] ?? details.text;

test.each([
  [patient({}), []],
  [linked, []],
  [{ resourceType: 'Bundle', type: 'collection', entry: [{ resource: linked }] }, []],
  [{ resourceType: 'Bundle', type: 'collection', total: 1 }, ['bdl-1']],
  [patient({ contained: [organization] }), ['dom-3']],
  [{ ...linked, contained: [{ ...organization, name: undefined }] }, ['org-1']],
  [patient({ managingOrganization: { reference: '#o' } }), ['ref-1']],
  [patient({ contact: [{ gender: 'male' }] }), ['pat-1']],
  [patient({ name: [{ id: 'a' }], _active: { id: 'b' } }), ['ele-1', 'ele-1']],
  [patient({ active: true, _active: { id: 'b' } }), []],
  [extended({}), ['ext-1']],
  [narrated(' <p/> '), ['txt-2']],
  [narrated('<script>a</script>'), ['txt-1']],
  [range({ value: 1, unit: 'tab' }, { value: 2, unit: 'tab' }), []],
  [range({ value: 3, unit: 'tab' }, { value: 2, unit: 'tab' }), ['rng-2']],
  [range(ucum(900, 'mg'), ucum(1, 'g')), []],
  [range(ucum(1, 'g'), ucum(900, 'mg')), ['rng-2']],
  [range({ value: 1, comparator: '<' }), ['sqty-1']],
  [timing(['AC', 'PC']), []],
  [timing(['AC', 'C']), ['tim-9']],
  [enabled({ answerBoolean: true }), []],
  [enabled({ answerString: 'a' }), ['que-7']],
])('case %#', (resource, keys) => {
  expect(validateStructure(resource)).toEqual([]);
  expect(validateInvariants(resource).map(keyOf)).toEqual(keys);
});

test('an issue has the place, the severity and the rule', () => {
  const period = { start: '2021', end: '2020' };
  expect(validateInvariants(patient({ name: [{ period }] }))).toMatchObject([
    {
      severity: 'error',
      code: 'invariant',
      expression: ['Patient.name[0].period'],
      details: { text: expect.stringMatching(/per-1: If present, start SHALL .*start <= end/) },
    },
  ]);
  const valueSet = { resourceType: 'ValueSet', status: 'draft', name: 'lower' };
  expect(validateInvariants(valueSet)).toMatchObject([{ severity: 'warning' }]);
});

test('every published invariant compiles', () => {
  for (const type of [...resourceTypes(), ...readTable('types').complex]) {
    for (const { key, expression } of Object.values(readTable(`invariants/${type}`)).flat()) {
      expect(() => compileFhirPath(expression), key).not.toThrow();
    }
  }
});

test("HL7's examples are checked in full, and break only txt-2, by four blank narratives", () => {
  const found = [...instanceExamples()]
    .filter(({ name }) => !(name in BROKEN_EXAMPLES))
    .flatMap(({ name, text }) =>
      validateInvariants(parseJson(text))
        .filter(({ severity, code }) => severity === 'error' || code !== 'invariant')
        .map((issue) => `${name} ${keyOf(issue)}`),
    );
  expect([...new Set(found)]).toEqual([
    'ActivityDefinition-blood-tubes-supply txt-2',
    'ActivityDefinition-heart-valve-replacement txt-2',
    'EventDefinition-example txt-2',
    'Questionnaire-zika-virus-exposure-assessment txt-2',
  ]);
});
