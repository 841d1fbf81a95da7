/** What a `patient/` scope reaches, type by type. */
import { compartmentParameters } from '../fhir/definitions.js';
import { OFFICIAL } from '../search/catalog.js';
import { matchReference } from '../search/kinds/reference.js';
import { allOf, anyOf, equals, not, range, term } from '../search/predicate.js';
import type { Predicate } from '../search/query.js';

/** Directory, terminology and definition types. They are about no patient, and records cite them. */
export const SHARED_TYPES: ReadonlySet<string> = new Set([
  'ActivityDefinition',
  'CapabilityStatement',
  'CodeSystem',
  'ConceptMap',
  'Endpoint',
  'HealthcareService',
  'InsurancePlan',
  'Library',
  'Location',
  'Measure',
  'Medication',
  'MedicationKnowledge',
  'NamingSystem',
  'OperationDefinition',
  'Organization',
  'OrganizationAffiliation',
  'PlanDefinition',
  'Practitioner',
  'PractitionerRole',
  'Questionnaire',
  'SearchParameter',
  'StructureDefinition',
  'Substance',
  'ValueSet',
]);

export interface PatientRecord {
  /** Holds for the resources that are part of the patient's record. */
  readonly readable: Predicate;
  /** Holds for those that are part of no other patient's record as well. */
  readonly writable: Predicate;
}

/**
 * The record is the Patient compartment, and the few types that R4 leaves out of it although they
 * name a patient, such as Device and Task. Undefined for a type that cannot name one.
 */
export function patientRecord(
  type: string,
  id: string,
  bases: readonly string[],
): PatientRecord | undefined {
  const codes = [...(compartmentParameters('Patient')?.get(type) ?? []), 'patient'];
  const indexes = codes.flatMap((code) => OFFICIAL.parameters(type).get(code)?.indexes ?? []);
  if (indexes.length === 0) return undefined;
  const self: Predicate[] = type === 'Patient' ? [{ kind: 'id', ids: [id] }] : [];
  const mine = indexes.flatMap((index) => matchReference(index, `Patient/${id}`, { bases }));
  // Naming oneself as the performer must not let a patient write into someone else's record.
  const others = indexes.flatMap(({ main }) =>
    [range(undefined, id), range(`${id} `, undefined)].map((ids) =>
      term(main, ids, equals('Patient')),
    ),
  );
  return {
    readable: anyOf([...self, ...mine]),
    writable: allOf([self[0] ?? anyOf(mine), not(anyOf(others))]),
  };
}
