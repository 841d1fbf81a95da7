// Compiled, never run: what an editor accepts and refuses in a hook module.
import { type BeforeDelete, type FacadeRead, Forbidden, fhir, fhirpath } from 'fhirhook';

fhir.consent('Patient', ({ resource }) => resource.active !== false);
fhir.consent(async ({ resource }) => resource.id !== 'a');
fhir.consent('Patient', { when: 'active' }, ({ resource }) => resource.gender === 'other');
fhir.onBeforeUpdate('Patient', ({ body, request }) => body.active === request.previous?.active, {
  when: 'active',
});
fhir.onAfterSearch(({ resultSet }) => {
  resultSet.length = 0;
});
fhir.operation('x', { scope: 'System' }, () => ({ resourceType: 'Parameters' }));
fhir.operation('y', ({ response }) => response);
fhirpath({}, 'id', { types: true }).map(({ type }) => type.length);

// @ts-expect-error: no such type
fhir.consent('Patiant', () => true);
// @ts-expect-error: a Patient has no status
fhir.consent('Patient', ({ resource }) => resource.status === 'final');
// @ts-expect-error: consent needs a verdict
fhir.consent('Patient', () => {});
// @ts-expect-error: this point sees no resource
fhir.onBeforeRead('Patient', { when: 'active' }, () => {});

export class Guards {
  @fhir.onBeforeDelete('Patient')
  adminsOnly({ context }: BeforeDelete<'Patient'>) {
    if (!context.roles.includes('admin')) throw new Forbidden('Only admins delete patients');
  }

  @fhir.consent
  @fhir.onAfterRead()
  everything() {
    return true;
  }
}

@fhir.facade('Patient')
export class Legacy {
  read({ id }: FacadeRead) {
    return { resourceType: 'Patient' as const, id };
  }
}
