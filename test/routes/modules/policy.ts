// The twin of policy.py.
import { fhir } from 'fhirhook';

/** A write's points are noted each time. Others can run for every type, and are noted once. */
function ran(context, point) {
  const trail = context.trail ?? [];
  if (/(Create|Update|Delete)$/.test(point) || !trail.includes(point)) {
    context.trail = [...trail, point];
  }
}
const exempt = (context) => context.roles.includes('exempt');

fhir.consent(({ resource, context }) => {
  ran(context, 'consent');
  return exempt(context) || !resource.meta?.security?.some(({ code }) => code === 'R');
});

fhir.onAfterRead(({ resource, context }) => {
  ran(context, 'onAfterRead');
  if (resource.resourceType === 'Patient' && !exempt(context)) {
    delete resource.telecom;
    delete resource.meta.tag;
  }
  return true;
});

fhir.onAfterRequest(({ response, context }: any) => {
  ran(context, 'onAfterRequest');
  response.headers['x-trail'] = context.trail.join(' ');
});

for (const scope of ['System', 'Type', 'Instance'] as const) {
  fhir.operation('fetch', { scope }, async ({ service, request, context }): Promise<any> => {
    ran(context, 'operation');
    const found = await service.interactions.search('Patient', { _id: request.parameters.ids });
    const entry = found.map((patient) => ({ resource: { ...patient, meta: { versionId: '1' } } }));
    const resource = { resourceType: 'Bundle', type: 'collection', entry };
    return { resourceType: 'Parameters', parameter: [{ name: 'return', resource }] };
  });
}

fhir.operation('relay', { scope: 'Type' }, async ({ service, body }: any) => {
  const { status, json } = await service.dispatch(body.method, body.path, body.body);
  const valueString = JSON.stringify({ status, json });
  return { resourceType: 'Parameters', parameter: [{ name: 'inner', valueString }] };
});

const ABOVE = /^(consent|onAfterRead|onAfterRequest|operation|facade|onStartup|onShutdown)$/;
for (const point of Object.keys(fhir).filter((name) => !ABOVE.test(name))) {
  fhir[point](({ context }) => ran(context, point));
}
