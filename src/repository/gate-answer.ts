/** Takes an answer that a handler made through the read gate. */
import { isResourceType } from '../fhir/definitions.js';
import { stringifyJson } from '../fhir/json.js';
import { isId, isObject, isResource, type JsonObject, type Resource } from '../fhir/resource.js';
import type { Call } from './call.js';
import { type Candidate, release } from './gate.js';
import { isLive, readRecord, resourceOf } from './records.js';

const WRAPPERS = new Set(['Bundle', 'Parameters', 'OperationOutcome']);

/** Where a resource with an id sits. */
interface Seat {
  readonly holder: JsonObject | unknown[];
  readonly key: string;
  readonly candidate: Candidate;
}

/**
 * Gates every resource with an id, however deep in the answer it sits. A hidden one is taken out
 * with the entry or parameter that held it; if it is the answer itself, the result is undefined.
 */
export async function releaseAnswer(call: Call, answer: Resource): Promise<Resource | undefined> {
  const root: JsonObject = { answer };
  const emptied = new Set<unknown>();
  // Outermost first, so that a stored bundle is judged whole and then what is left of its entries.
  for (let level: Seat['holder'][] = [root]; level.length > 0; ) {
    const seats: Seat[] = [];
    for (const holder of level) await findSeats(call, holder, seats);
    const candidates = seats.map(({ candidate }) => candidate);
    const shown = await release(call, candidates, { permission: 'r' });
    level = [];
    for (const [index, { holder, key }] of seats.entries()) {
      const resource = shown[index] && resourceOf(shown[index]);
      (holder as JsonObject)[key] = resource;
      if (!resource) emptied.add(holder);
      else if (WRAPPERS.has(resource.resourceType)) level.push(resource);
    }
  }
  if (emptied.size > 0) prune(root, emptied);
  return root.answer as Resource | undefined;
}

async function findSeats(call: Call, holder: Seat['holder'], seats: Seat[]): Promise<void> {
  for (const [key, value] of Object.entries(holder)) {
    // The ids of contained resources are local to their container, which is judged as one.
    if (key === 'contained' || typeof value !== 'object' || value === null) continue;
    const candidate = isResource(value) ? await candidateOf(call, value) : undefined;
    if (candidate) seats.push({ holder, key, candidate });
    else await findSeats(call, value as Seat['holder'], seats);
  }
}

/** Consent judges the stored resource, as a handler's copy may lack the label that hides it. */
async function candidateOf(call: Call, resource: Resource): Promise<Candidate | undefined> {
  const { resourceType: type, id } = resource;
  if (id === undefined || !isResourceType(type)) return undefined;
  const stored = isId(id) ? await readRecord(call, type, id) : undefined;
  if (!stored && WRAPPERS.has(type)) return undefined;
  return {
    type,
    id: String(id),
    version: 0,
    lastUpdated: 0,
    method: 'PUT',
    created: false,
    bytes: Buffer.from(stringifyJson(resource)),
    judged: isLive(stored) ? stored : undefined,
  };
}

function prune(holder: JsonObject, emptied: ReadonlySet<unknown>): void {
  for (const [key, value] of Object.entries(holder)) {
    if (isObject(value)) prune(value, emptied);
    if (!Array.isArray(value)) continue;
    const kept = value.filter((item) => item !== undefined && !emptied.has(item));
    for (const item of kept) if (isObject(item)) prune(item, emptied);
    if (kept.length === value.length) continue;
    holder[key] = kept.length > 0 ? kept : undefined;
    // A total that counted the hidden entries would tell of them.
    if (holder.resourceType === 'Bundle') holder.total = undefined;
  }
}
