/**
 * Resources as a call finds them before the read gate: in the store, in its own uncommitted
 * writes, or behind a facade. Nothing from here may reach a client except through the gate.
 */

import type { Binary } from 'fhir/r4.js';
import { isResourceType } from '../../fhir/definitions.js';
import { parseStored } from '../../fhir/json.js';
import { isId, type QueryParameters, type Resource } from '../../fhir/resource.js';
import { matches } from '../../search/match.js';
import { comparePositions, sortKeys } from '../../search/order.js';
import type { Position, Predicate, Query } from '../../search/query.js';
import type { Match, StoredResource, StoredVersion } from '../../store/store.js';
import type { Call } from '../call.js';
import { isFacade, readFacade, searchFacade } from '../facade.js';
import type { Subject } from '../write/term-table.js';
import type { Unit } from '../write/unit.js';

/** A search of one type, ready to run. */
export interface Search {
  /** The call that the type's hooks see. */
  readonly call: Call;
  readonly type: string;
  readonly where: Predicate;
  readonly sort: Query['sort'];
  /** What `where` was parsed from, which a facade is asked with. */
  readonly parameters: QueryParameters;
  /** Names of the parameters that had no effect. */
  readonly ignored: readonly string[];
  readonly deadline: number;
}

/** Starts the tie of a match that is not in the store, and sorts after every tie of the store. */
const UNSTORED = '~';

export function isLive(version: StoredVersion | undefined): version is StoredResource {
  return version?.bytes !== undefined;
}

export function resourceOf({ bytes }: { readonly bytes: Buffer }): Resource {
  return parseStored(bytes.toString()) as Resource;
}

/** For a look at its references, which spares the work of keeping its decimals' digits. */
export function glanceAt({ bytes }: StoredResource): Resource {
  return JSON.parse(bytes.toString());
}

export function subjectOf(call: Call, stored: StoredResource): Subject {
  const terms = call.engine.catalog.current.terms(resourceOf(stored));
  return { id: stored.id, lastUpdated: stored.lastUpdated, terms };
}

/** The resource on this server that a Binary names as its security context. */
export function securityContextOf(binary: StoredResource): [type: string, id: string] | undefined {
  const reference = (resourceOf(binary) as Partial<Binary>).securityContext?.reference;
  const [type = '', id] = String(reference).split('/');
  return isResourceType(type) && isId(id) ? [type, id] : undefined;
}

/** The current version, which may be a delete, or the version asked for. */
export function readRecord(
  call: Call,
  type: string,
  id: string,
  version?: number,
): Promise<StoredVersion | undefined> {
  if (isFacade(call, type)) return readFacade(call, type, id);
  const pending = call.unit?.pending(type, id, version);
  return pending ? Promise.resolve(pending) : call.engine.store.read(type, id, version);
}

/** The version itself or, for a delete, the version that it removed. */
export async function lastLive(
  call: Call,
  version: StoredVersion | undefined,
): Promise<StoredResource | undefined> {
  if (!version || isLive(version)) return version;
  return lastLive(call, await readRecord(call, version.type, version.id, version.version - 1));
}

/** The version number that a version id names, or 0, which no version has. */
export function versionNumber(versionId: string): number {
  return /^[1-9]\d{0,8}$/.test(versionId) ? Number(versionId) : 0;
}

/** Whether the store alone can answer a search of this type. */
export function isOnlyInStore(call: Call, type: string): boolean {
  return !isFacade(call, type) && !call.unit?.touches(type);
}

/** At most `limit` matches; fewer means that there are no more. */
export async function searchRecords(
  search: Search,
  after: Position | undefined,
  limit: number,
): Promise<Match[]> {
  const { call, type, where, sort, deadline } = search;
  const query: Query = { type, where, sort, limit, after, deadline };
  if (isFacade(call, type)) {
    const rows = await searchFacade(search);
    const found = rows.map((row) => ({ ...row, ...subjectOf(call, row) }));
    return inOrder(
      found.filter((row) => matches(where, row)),
      query,
    );
  }
  const { unit } = call;
  if (!unit?.touches(type)) return call.engine.store.search(query);

  const pending = inOrder(unit.find(type, where) as (StoredResource & Subject)[], query);
  if (sort.length === 0 && after?.tie.startsWith(UNSTORED)) return pending;
  const merged = [...(await untouched(call, unit, query)), ...pending];
  if (sort.length > 0) merged.sort((a, b) => comparePositions(sort, a.position, b.position));
  return merged.slice(0, limit);
}

/** Stored matches that the unit has not replaced. */
async function untouched(call: Call, unit: Unit, query: Query): Promise<Match[]> {
  const kept: Match[] = [];
  for (let { after } = query; ; ) {
    const batch = await call.engine.store.search({ ...query, after });
    for (const match of batch) if (!unit.pending(query.type, match.resource.id)) kept.push(match);
    if (batch.length < query.limit || kept.length >= query.limit) return kept;
    after = batch.at(-1)?.position;
  }
}

function inOrder(rows: (StoredResource & Subject)[], { sort, after, limit }: Query): Match[] {
  const isPast = ({ position }: Match): boolean =>
    !after ||
    (sort.length === 0 && !after.tie.startsWith(UNSTORED)) ||
    comparePositions(sort, position, after) > 0;
  return rows
    .map((row) => ({
      resource: row,
      position: { keys: sortKeys(sort, row), tie: UNSTORED + row.id },
    }))
    .filter(isPast)
    .sort((a, b) => comparePositions(sort, a.position, b.position))
    .slice(0, limit);
}
