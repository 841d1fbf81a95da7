// A small project with handlers of both languages, and made-up patients.
export const CLINIC = {
  'hooks/consent.py': `
    import logging
    from fhirhook import fhir, get_request_context


    @fhir.consent("Patient", when="meta.security.code = 'R'")
    def hide_restricted(resource):
        roles = get_request_context().roles.split(",")
        print(f"{resource['id']} is restricted; the caller has {roles}")
        return "privacy-officer" in roles


    @fhir.on_before_search("Patient")
    def only_active(service, request, body, timeout):
        request.parameters["active"] = "true"


    @fhir.on_before_delete("Patient")
    async def keep_records(service, request, body, timeout):
        logging.info("delete of %s", request.id)
        raise PermissionError("Patients are never deleted")
  `,
  'hooks/masking.ts': `
    import { fhir } from 'fhirhook';

    fhir.onAfterRead('Patient', function maskContacts({ resource, context }) {
      if (context.roles.includes('registrar')) return true;
      delete resource.telecom;
      resource.birthDate = resource.birthDate?.slice(0, 4);
      return true;
    });

    fhir.onValidateResource('Patient', async function requireName({ resource }) {
      await null;
      console.log('names:', resource.name?.length ?? 0);
      if (resource.name) return;
      const issue = [{ severity: 'error', details: { text: 'A patient needs a name' } }];
      return { resourceType: 'OperationOutcome', issue };
    });
  `,
};

const patient = (id, given, family, birthDate, more) => ({
  resourceType: 'Patient',
  id,
  active: true,
  name: [{ given: [given], family }],
  birthDate,
  ...more,
});

export const ADA = patient('ada', 'Ada', 'Okafor', '1984-03-09', {
  telecom: [{ system: 'phone', value: '555-0142' }],
});

export const BEN = patient('ben', 'Ben', 'Lindqvist', '1971-11-23', {
  meta: { security: [{ code: 'R' }] },
});
