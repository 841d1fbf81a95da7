/** Takes an answer that a handler made through the read gate. */
import { isResourceType } from '../../fhir/definitions.js';
import { stringifyJson } from '../../fhir/json.js';
import { isId, isObject, isResource, type JsonObject, type Resource } from '../../fhir/resource.js';
import type { StoredVersion } from '../../store/store.js';
import type { Call } from '../call.js';
import { type Candidate, release, releaseOne, type Way } from './gate.js';
import { isLive, lastLive, readRecord, resourceOf, versionNumber } from './records.js';

const READ: Way = { permission: 'r' };
const WRAPPERS = new Set(['Bundle', 'Parameters', 'OperationOutcome']);

/** Where a resource with an id sits. */
interface Seat {
  readonly holder: JsonObject | unknown[];
  readonly key: string;
  readonly candidate: Candidate;
  /** The earlier version that it says it is, which must be visible too. */
  readonly past: StoredVersion | undefined;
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
    const shown = await release(call, candidates, READ);
    level = [];
    for (const [index, { holder, key, past }] of seats.entries()) {
      const passed = shown[index] && (!isLive(past) || (await releaseOne(call, past, READ)));
      const resource = passed && resourceOf(shown[index] as Candidate);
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
    if (isResource(value) && call.exchange.released?.has(stringifyJson(value))) continue;
    const seat = isResource(value) ? await seatOf(call, value) : undefined;
    if (seat) seats.push({ holder, key, ...seat });
    else await findSeats(call, value as Seat['holder'], seats);
  }
}

/** Consent judges the stored resource, as a handler's copy may lack the label that hides it. */
async function seatOf(
  call: Call,
  resource: Resource,
): Promise<Pick<Seat, 'candidate' | 'past'> | undefined> {
  const { resourceType: type, id } = resource;
  if (id === undefined || !isResourceType(type)) return undefined;
  const judged = isId(id) ? await lastLive(call, await readRecord(call, type, id)) : undefined;
  if (!judged && WRAPPERS.has(type)) return undefined;
  const version = versionNumber(String(resource.meta?.versionId));
  const isPast = judged && version > 0 && version < judged.version;
  const bytes = Buffer.from(stringifyJson(resource));
  return {
    candidate: {
      type,
      id: String(id),
      version: 0,
      lastUpdated: 0,
      method: 'PUT',
      created: false,
      bytes,
      judged,
    },
    past: isPast ? await readRecord(call, type, id, version) : undefined,
  };
}

/** Spares what a handler's own dispatch gave it from being masked a second time. */
export function noteReleased({ exchange }: Call, answer: Resource | undefined): void {
  exchange.released ??= new Set();
  const entries: unknown[] = Array.isArray(answer?.entry) ? answer.entry : [];
  const inner =
    answer?.resourceType === 'Bundle'
      ? entries.map((entry) => isObject(entry) && entry.resource)
      : [];
  for (const one of [answer, ...inner])
    if (isResource(one)) exchange.released.add(stringifyJson(one));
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
