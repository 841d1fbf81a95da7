// Most terms name one of a few code systems, and shorter keys are faster to write.

const HL7 = 'http://terminology.hl7.org/CodeSystem/';

// \x02 is in no stored or searched text, so a short form is never taken for a real system.
const SHORT = new Map([
  ['http://loinc.org', '\x02l'],
  ['http://snomed.info/sct', '\x02s'],
  ['http://unitsofmeasure.org', '\x02u'],
  ['http://www.nlm.nih.gov/research/umls/rxnorm', '\x02r'],
]);

export function shortSystem(system: string): string {
  if (system.startsWith(HL7)) return `\x02h${system.slice(HL7.length)}`;
  return SHORT.get(system) ?? system;
}
