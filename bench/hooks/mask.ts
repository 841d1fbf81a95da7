// The same work as mask.py.
import { fhir } from 'fhirhook';

fhir.onAfterRead('Observation', function mask({ resource }) {
  delete resource.subject;
  return true;
});

fhir.onBeforeCreate('Observation', function tag({ body }) {
  body.meta = { ...body.meta, tag: [{ system: 'urn:fhirhook:bench', code: 'hooked' }] };
});
