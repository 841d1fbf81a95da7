/** Runs prepared searches through `onAfterSearch` and the read gate. */
import { setImmediate } from 'node:timers/promises';
import { Invalid } from '../../fhir/outcome.js';
import { comparePositions } from '../../search/order.js';
import type { Position } from '../../search/query.js';
import type { Match, StoredResource } from '../../store/store.js';
import type { Call } from '../call.js';
import { indexesByType, isGated, type Released, release } from '../read/gate.js';
import { isOnlyInStore, type Search, searchRecords } from '../read/records.js';

/** Where a page ended, in a result that may span several types. */
export interface Bookmark {
  readonly type: string;
  readonly position: Position;
}

export interface Page {
  readonly matches: Released[];
  /** Whether another visible match follows. */
  readonly more: boolean;
  /** Where the next page starts, if there is one. */
  readonly next: Bookmark | undefined;
}

export const LARGEST_BATCH = 500;

/** Whether a hook could take rows of this type out of a result, or alter them. */
export function isFiltered(call: Call, type: string): boolean {
  return isGated(call, type) || call.has('onAfterSearch', type);
}

/** Up to `count` visible matches. With no sort the searches, which go by type name, follow each other. */
export async function findPage(
  searches: readonly Search[],
  count: number,
  after?: Bookmark,
): Promise<Page> {
  const matches: Released[] = [];
  let lastShown = after;
  let lastSeen = after;
  // One more than a page tells whether there is a next one. Hidden rows make the batches grow.
  for (let size = count + 1; ; size = Math.max(count + 1 - matches.length, grown(size))) {
    const batch = await candidates(searches, lastSeen, size);
    const shown = await admit(searches, batch);
    for (const [index, { resource, position }] of batch.entries()) {
      lastSeen = { type: resource.type, position };
      const released = shown[index];
      if (!released) continue;
      if (matches.length === count) return { matches, more: true, next: lastShown };
      matches.push(released);
      lastShown = lastSeen;
    }
    if (batch.length < size) return { matches, more: false, next: undefined };
    await checkpoint(searches[0] as Search);
  }
}

export function grown(size: number): number {
  return Math.min(2 * size, LARGEST_BATCH);
}

/** Every visible match, a batch at a time. */
export async function* findAll(search: Search): AsyncGenerator<Released[]> {
  for (let after: Position | undefined; ; await checkpoint(search)) {
    const batch = await searchRecords(search, after, LARGEST_BATCH);
    yield (await admit([search], batch)).filter((released) => released !== undefined);
    if (batch.length < LARGEST_BATCH) return;
    after = batch.at(-1)?.position;
  }
}

/** The number of visible matches. */
export async function countAll(searches: readonly Search[]): Promise<number> {
  let total = 0;
  for (const search of searches) {
    const { call, type, where, deadline } = search;
    if (isOnlyInStore(call, type) && !isFiltered(call, type)) {
      total += await call.engine.store.count(type, where, deadline);
    } else {
      for await (const batch of findAll({ ...search, sort: [] })) total += batch.length;
    }
  }
  return total;
}

/** Between batches: lets other requests in, and ends a search that is out of time. */
export async function checkpoint({
  call,
  deadline,
}: Pick<Search, 'call' | 'deadline'>): Promise<void> {
  await setImmediate();
  if (Date.now() <= deadline) return;
  const limit = call.engine.settings.searchTimeout;
  throw new Invalid(`The search ran past the search time limit of ${limit} s; narrow it`, {
    code: 'too-costly',
  });
}

async function candidates(
  searches: readonly Search[],
  after: Bookmark | undefined,
  size: number,
): Promise<Match[]> {
  const sort = searches[0]?.sort ?? [];
  let found: Match[] = [];
  for (const search of searches) {
    if (sort.length > 0) {
      found = found.concat(await searchRecords(search, after?.position, size));
    } else if (found.length < size && !(after && search.type < after.type)) {
      const position = after?.type === search.type ? after.position : undefined;
      found = found.concat(await searchRecords(search, position, size - found.length));
    }
  }
  if (sort.length === 0 || searches.length === 1) return found;
  return found.sort((a, b) => comparePositions(sort, a.position, b.position)).slice(0, size);
}

async function admit(
  searches: readonly Search[],
  batch: readonly Match[],
): Promise<(Released | undefined)[]> {
  const rows = batch.map(({ resource }) => resource);
  const results = new Array<Released | undefined>(rows.length);
  for (const [type, indexes] of indexesByType(rows)) {
    const { call } = searches.find((search) => search.type === type) as Search;
    const kept = await keptBySearchHooks(call, type, indexes, (at) => rows[at] as StoredResource);
    const ofType = kept.map((index) => rows[index] as StoredResource);
    const shown = await release(call, ofType, { permission: 's', narrowed: true });
    for (const [at, index] of kept.entries()) results[index] = shown[at];
  }
  return results;
}

/** The rows, all of one type, that `onAfterSearch` leaves. */
export async function keptBySearchHooks<Row>(
  call: Call,
  type: string,
  rows: readonly Row[],
  storedOf: (row: Row) => StoredResource,
): Promise<readonly Row[]> {
  if (rows.length === 0 || !call.has('onAfterSearch', type)) return rows;
  const texts = rows.map((row) => storedOf(row).bytes.toString());
  const keep = await call.session.afterSearch(call, type, texts);
  return rows.filter((_, index) => keep[index]);
}
