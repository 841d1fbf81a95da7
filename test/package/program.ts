// A user's own program. scripts/check-package.js compiles and runs it against an installed package.
import assert from 'node:assert/strict';
import { fastify } from 'fastify';
import { createRepository, fhirPlugin } from 'fhirhook';
import { createTestRepository } from 'fhirhook/testing';

const repository = await createRepository({ data: 'own-data', hooks: ['hooks'] });
const app = fastify();
await app.register(fhirPlugin, { prefix: '/api', repository });
const address = await app.listen({ host: '127.0.0.1', port: 0 });

const body = { resourceType: 'Patient', id: 'a', telecom: [{ system: 'phone', value: '1' }] };
const { json } = await repository.dispatch({ method: 'PUT', path: 'Patient/a', body });
assert(json?.resourceType === 'Patient');
// @ts-expect-error The types have resolved, so a Patient has no such element.
assert.equal(json.valueQuantity, undefined);

const served = await (await fetch(`${address}/api/Patient/a`)).text();
assert.match(served, /"id":"a"/);
assert.doesNotMatch(served, /telecom/);
await app.close();
await repository.close();

const kit = await createTestRepository({ hooks: [] });
assert.equal((await kit.as({ scopes: [] }).get('Patient')).status, 403);
await kit.close();
