// Takes contact details out of Patients for everyone but the role "registrar".
import { Forbidden, fhir, type RequestContext } from 'fhirhook';

const MASKED = {
  system: 'http://terminology.hl7.org/CodeSystem/v3-ObservationValue',
  code: 'REDACTED',
};
const CONTACT_PARAMETER = /\b(telecom|phone|email|address)\b/;

const seesAll = (context: RequestContext): boolean => context.roles.includes('registrar');

fhir.onAfterRead('Patient', ({ resource, context }) => {
  if (seesAll(context)) return true;
  delete resource.telecom;
  delete resource.address;
  delete resource.contact;
  // The narrative usually repeats the same details.
  delete resource.text;
  resource.meta = { ...resource.meta, security: [...(resource.meta?.security ?? []), MASKED] };
  return true;
});

// Searching or sorting by a masked field would give it away. Chains and conditions come here too.
fhir.onBeforeSearch('Patient', ({ request: { parameters }, context }) => {
  const used = [...Object.keys(parameters), ...(parameters._sort ?? [])];
  if (!seesAll(context) && used.some((name) => CONTACT_PARAMETER.test(name))) {
    throw new Forbidden('Only registrars search by contact details');
  }
});

// Saving a masked copy would erase what was masked.
fhir.onBeforeUpdate('Patient', ({ body }) => {
  if (body.meta?.security?.some(({ code }) => code === MASKED.code)) {
    throw new Forbidden('This is a masked copy; change the Patient with PATCH');
  }
});
