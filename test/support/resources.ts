export const patient = (more = {}) => ({ resourceType: 'Patient', ...more });

export const observation = (more = {}) => ({
  resourceType: 'Observation',
  status: 'final',
  code: { coding: [{ system: 'http://loinc.org', code: '29463-7' }] },
  ...more,
});

export const identified = (value, more = {}) =>
  patient({ identifier: [{ system: 'urn:test', value }], ...more });

export const parameters = (...parameter) => ({ resourceType: 'Parameters', parameter });

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
