// A TypeScript hook to start from. Every module in this folder is loaded by `npm start`.
import { fhir } from 'fhirhook';

fhir.onBeforeRequest(function startClock({ context }) {
  context.started = performance.now();
});

// `curl -i` and a browser's network panel both show this header.
fhir.onAfterRequest(function reportTime({ context, response }) {
  if (typeof context.started !== 'number') return;
  response.headers['server-timing'] =
    `fhir;dur=${(performance.now() - context.started).toFixed(1)}`;
});
