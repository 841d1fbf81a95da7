// Stores an AuditEvent for each request: who asked, how it ended, and what they were shown.
import type { FhirResource } from 'fhir/r4.js';
import { Forbidden, fhir } from 'fhirhook';

const ACTIONS = { GET: 'R', HEAD: 'R', PUT: 'U', PATCH: 'U', DELETE: 'D' } as const;

function referencesIn(resource: FhirResource | undefined): string[] {
  if (resource?.resourceType === 'Bundle' && !resource.meta?.versionId) {
    return (resource.entry ?? []).flatMap((entry) => referencesIn(entry.resource as FhirResource));
  }
  return resource?.id ? [`${resource.resourceType}/${resource.id}`] : [];
}

// If the event cannot be stored, a read fails: nothing is shown that is not on record.
fhir.onAfterRequest(async ({ request, response, service }) => {
  if (request.interaction === 'capabilities') return;
  const named = request.id ? [`${request.type}/${request.id}`] : [];
  const references = [...new Set([...named, ...referencesIn(response.json)])];
  await service.interactions.create({
    resourceType: 'AuditEvent',
    type: { system: 'http://terminology.hl7.org/CodeSystem/audit-event-type', code: 'rest' },
    subtype: [{ system: 'http://hl7.org/fhir/restful-interaction', code: request.interaction }],
    action: request.interaction === 'create' ? 'C' : (ACTIONS[request.method as 'GET'] ?? 'E'),
    recorded: new Date().toISOString(),
    outcome: response.status < 400 ? '0' : response.status < 500 ? '4' : '8',
    agent: [{ requestor: true, name: request.username || 'anonymous' }],
    source: { observer: { display: 'fhirhook' } },
    ...(references.length > 0 && {
      entity: references.map((reference) => ({ what: { reference } })),
    }),
  });
});

// Trusted writes run no hooks, so this stops clients and not the handler above.
for (const point of [fhir.onBeforeCreate, fhir.onBeforeUpdate, fhir.onBeforeDelete]) {
  point('AuditEvent', () => {
    throw new Forbidden('The audit trail is read-only');
  });
}
