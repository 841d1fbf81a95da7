/** Resource types that a hook module serves from another system. */
import { stringifyJson } from '../fhir/json.js';
import { FhirError, isError, notSupported } from '../fhir/outcome.js';
import { isId, type Resource } from '../fhir/resource.js';
import type { FacadeMethods } from '../hooks/hooks.js';
import type { Interaction } from '../hooks/reach.js';
import type { StoredResource, StoredVersion } from '../store/store.js';
import { validateStructure } from '../validation/structure.js';
import type { Call } from './call.js';
import type { Search } from './read/records.js';
import { copyParameters } from './request/query-string.js';
import { passPointOfNoReturn } from './write/transact.js';

/** The methods that each interaction needs. A facade has no versions, and so no history. */
const NEEDS: Partial<Record<Interaction, readonly (keyof FacadeMethods)[]>> = {
  read: ['read'],
  'search-type': ['search'],
  create: ['create'],
  update: ['update'],
  patch: ['read', 'update'],
  delete: ['delete'],
};

export function isFacade(call: Call, type: string): boolean {
  return call.exchange.hooks.facades.has(type);
}

export function supports(call: Call, type: string, interaction: Interaction): boolean {
  const methods = call.exchange.hooks.facades.get(type);
  return !methods || (NEEDS[interaction]?.every((method) => methods.has(method)) ?? false);
}

export function requireSupport(call: Call, type: string, interaction: Interaction): void {
  if (supports(call, type, interaction)) return;
  throw new FhirError(405, `${type} is served from another system, which has no ${interaction}`);
}

export function refuseInTransaction(call: Call, type: string): void {
  if (!call.state.inTransaction || !isFacade(call, type)) return;
  throw notSupported(
    `${type} is served from another system, so a transaction that writes it cannot be atomic; send a batch`,
  );
}

export async function readFacade(
  call: Call,
  type: string,
  id: string,
): Promise<StoredResource | undefined> {
  if (!supports(call, type, 'read')) return undefined;
  const resource = await call.session.facade(call, type, 'read', { id });
  return resource && asRecord(type, resource, id);
}

const answers = new WeakMap<Search, Promise<StoredResource[]>>();

/** Asks the facade once for a search, however many batches are then read from its answer. */
export function searchFacade(search: Search): Promise<StoredResource[]> {
  const { call, type, parameters } = search;
  let answer = answers.get(search);
  if (!answer) {
    answer = call.session
      .facade(call, type, 'search', { parameters: copyParameters(parameters) })
      .then((resources) => resources.map((resource) => asRecord(type, resource)));
    answers.set(search, answer);
  }
  return answer;
}

/** Creates (no id), updates, or deletes (no resource). */
export async function writeFacade(
  call: Call,
  change: Pick<StoredVersion, 'type' | 'method' | 'created'>,
  id: string | undefined,
  resource: Resource | undefined,
): Promise<StoredVersion> {
  const { type } = change;
  requireSupport(call, type, resource ? (id ? 'update' : 'create') : 'delete');
  await passPointOfNoReturn(call);
  if (!resource) {
    await call.session.facade(call, type, 'delete', { id: id as string });
    return { ...change, id: id as string, version: 0, lastUpdated: 0, bytes: undefined };
  }
  const written = id
    ? ((await call.session.facade(call, type, 'update', { id, resource })) ?? resource)
    : await call.session.facade(call, type, 'create', { resource });
  return { ...asRecord(type, written, id), ...change };
}

/** A version or time that the other system does not give is 0, and then no header is sent for it. */
function asRecord(type: string, resource: Resource, askedId?: string): StoredResource {
  const fault = (what: string): FhirError => new FhirError(500, `The ${type} facade gave ${what}`);
  if (resource.resourceType !== type) throw fault('a resource of another type');
  if (!isId(resource.id)) throw fault('a resource with no valid id');
  if (askedId && resource.id !== askedId) throw fault('a resource with another id');
  // The message may quote a value, which has not passed the gate, so only the place is named.
  const invalid = validateStructure(resource).find(isError);
  if (invalid) throw fault(`a resource that is not valid at ${invalid.expression?.[0] ?? type}`);
  const { versionId = '', lastUpdated = '' } = resource.meta ?? {};
  return {
    type,
    id: resource.id,
    version: /^\d{1,9}$/.test(versionId) ? Number(versionId) : 0,
    lastUpdated: Date.parse(lastUpdated) || 0,
    method: 'PUT',
    created: false,
    bytes: Buffer.from(stringifyJson(resource)),
  };
}
