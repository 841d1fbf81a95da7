// A TypeScript hook to start from. Every module in this folder is loaded by `npm start`.
import { fhir } from 'fhirhook';

// A warning lets the write through, and shows in $validate. Make it an 'error' to refuse the write.
fhir.onValidateResource('Patient', function bornInThePast({ resource }) {
  if (!resource.birthDate || !(new Date(resource.birthDate) > new Date())) return;
  return {
    resourceType: 'OperationOutcome',
    issue: [
      {
        severity: 'warning',
        code: 'business-rule',
        details: { text: 'The birth date is in the future' },
        expression: ['Patient.birthDate'],
      },
    ],
  };
});
