// Every module in this folder is loaded. Type `fhir.` to see the other hook points.
import { fhir } from 'fhirhook';

// Only clinicians see how to reach a patient.
fhir.onAfterRead('Patient', function hideContactDetails({ resource, context }) {
  if (!context.roles.includes('clinician')) delete resource.telecom;
  return true; // Anything else hides the whole resource.
});
