import { expect, test } from 'vitest';
import {
  compartmentParameters,
  isPrimitive,
  isResourceType,
  officialSearchParameters,
  resourceTypes,
  structureOf,
} from '#dist/fhir/definitions.js';

const property = (type, name) => structureOf(type).properties.get(name);

test('knows the concrete resource types and nothing else', () => {
  expect(resourceTypes()).toHaveLength(146);
  expect(isResourceType('Patient')).toBe(true);
  for (const name of ['Resource', 'DomainResource', 'patient', '__proto__', '../types', '']) {
    expect([isResourceType(name), structureOf(name)]).toEqual([false, undefined]);
  }
  expect(structureOf('Patient.name')).toBeUndefined();
});

test('every type that an element names can be looked up', () => {
  const reached = new Set(resourceTypes());
  for (const name of reached) {
    expect(structureOf(name), name).toBeDefined();
    for (const { type } of structureOf(name).properties.values()) {
      if (!isPrimitive(type) && type !== 'Resource') reached.add(type);
    }
  }
  expect(reached).toContain('Timing.repeat');
});

test('describes choices, references, bindings and recursion', () => {
  expect(property('Observation', 'valueQuantity')).toMatchObject({
    type: 'Quantity',
    element: { name: 'value', choice: true, array: false },
  });
  expect(property('Patient', 'managingOrganization').element.targets).toEqual(['Organization']);
  expect(property('Patient', 'gender').element.codeSystem).toMatch(/administrative-gender$/);
  expect(property('Task', 'intent').element.codeSystem).toBeUndefined();
  expect(property('Questionnaire.item', 'item').type).toBe('Questionnaire.item');
});

test('gives ids and Extension.url their FHIR types', () => {
  expect(property('Patient', 'id')).toMatchObject({ type: 'id', element: { xmlAttribute: false } });
  expect(property('Element', 'id')).toMatchObject({
    type: 'string',
    element: { xmlAttribute: true },
  });
  expect(property('Extension', 'url')).toMatchObject({ type: 'uri', element: { min: 1 } });
});

test('has the official search parameters and compartments', () => {
  expect(officialSearchParameters()).toHaveLength(1375);
  expect(compartmentParameters('Patient').get('Observation')).toEqual(['subject', 'performer']);
  expect(compartmentParameters('Patient').has('Organization')).toBe(false);
  expect(compartmentParameters('Organization')).toBeUndefined();
});
