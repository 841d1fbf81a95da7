import type { Predicate, Query } from '../../../search/query.js';
import { fits, misfit } from '../../paging.js';
import type { Match, StoredResource } from '../../store.js';
import { readRecord } from '../globals/log.js';
import { countOf, findType, readCounter } from '../globals/meta.js';
import { race, type Task } from '../task.js';
import type { Transaction } from '../transaction.js';
import { findCandidates, keysDecide } from './candidates.js';
import { select } from './joins.js';
import type { Hit } from './page.js';
import { clausesOf } from './ranges.js';
import type { Selection } from './selection.js';
import { findSorted } from './sorted.js';
import { findUnsorted } from './unsorted.js';

export function* search(txn: Transaction, query: Query): Task<Match[]> {
  const type = findType(txn, query.type);
  const matches: Match[] = [];
  for (const { entry, position } of yield* findHits(txn, query)) {
    const resource = readRecord(txn, query.type, type as string, entry) as StoredResource;
    matches.push({ resource, position });
    yield;
  }
  return matches;
}

/** A search that loads no resources. */
export function* findHits(txn: Transaction, query: Query): Task<Hit[]> {
  if (query.after && !fits(query.sort, query.after)) throw misfit();
  const type = findType(txn, query.type);
  if (type === undefined || query.limit < 1) return [];
  const find = query.sort.length > 0 ? findSorted : findUnsorted;
  return yield* select(txn, query.type, type, query.where, (selection) => find(selection, query));
}

export function* count(txn: Transaction, typeName: string, where: Predicate): Task<number> {
  const type = findType(txn, typeName);
  if (type === undefined) return 0;
  if (clausesOf(where).length === 0) return readCounter(txn, countOf(type));
  const countMatches = keysDecide(type, where) ? countKeys : countEntries;
  return yield* select(txn, typeName, type, where, countMatches);
}

function* countKeys({ txn, type, where }: Selection): Task<number> {
  const { serials } = yield* findCandidates(txn, type, where, 0);
  let total = 0;
  for (let serial = 0; serials && serial < Infinity; ) {
    const next = serials(serial);
    if (next === serial) total++;
    serial = Math.max(next, serial + 1);
    yield;
  }
  return total;
}

function* countEntries(selection: Selection): Task<number> {
  const plans = yield* selection.plans(function* (route) {
    let total = 0;
    yield* route(() => ++total > 0);
    return total;
  });
  return yield* race(selection.txn, plans);
}
