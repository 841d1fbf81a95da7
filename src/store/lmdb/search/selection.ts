import { compileMatcher, type Matcher } from '../../../search/match.js';
import type { JoinPredicate, Predicate } from '../../../search/query.js';
import type { Bytes } from '../bytes.js';
import { type Entry, readEntry } from '../globals/current.js';
import type { Plan, Task } from '../task.js';
import type { Transaction } from '../transaction.js';
import { findCandidates } from './candidates.js';
import { isFirstKey, type Range, serialAt, spansAfter } from './ranges.js';
import { type Seek, serialsUnder } from './serials.js';

/** Takes a match, and says whether it wants more. */
export type Visit = (entry: Entry) => boolean;

/** Visits each match once. */
export type Route = (visit: Visit) => Task<void>;

/** Listed values nearly always narrow a search more than a range does. */
export const WEIGHT = { listedValues: 4, range: 2, everything: 1 };

/** The resources of one type that match a predicate, and the routes that lead to them. */
export class Selection {
  readonly matches: Matcher;

  constructor(
    readonly txn: Transaction,
    readonly type: Bytes,
    readonly where: Predicate,
    compileJoin?: (join: JoinPredicate) => Matcher,
  ) {
    this.matches = compileMatcher(where, compileJoin);
  }

  /** A plan for each route, which visits every match in no set order. */
  *plans<T>(follow: (route: Route) => Task<T>): Task<Plan<T>[]> {
    const { serials, ranges } = yield* findCandidates(this.txn, this.type, this.where, 0);
    return [
      { weight: weightOf(serials), task: follow((visit) => this.bySerial(serials, 0, visit)) },
      ...ranges.map((range) => ({
        weight: WEIGHT.range,
        task: follow((visit) => this.byKey(range, undefined, visit)),
      })),
    ];
  }

  /** Visits the matches among some candidates, or among all resources, in serial order. */
  *bySerial(candidates: Seek | undefined, start: number, visit: Visit): Task<void> {
    const seek = candidates ?? serialsUnder(this.txn, 'current', this.type);
    for (let serial = start; serial < Infinity; ) {
      const next = seek(serial);
      const entry = next === serial ? readEntry(this.txn, this.type, serial) : undefined;
      if (entry && this.matches(entry) && !visit(entry)) return;
      serial = Math.max(next, serial + 1);
      yield;
    }
  }

  /** Visits the matches in the order of their first keys in a range. */
  *byKey(
    range: Range,
    after: Bytes | undefined,
    visit: (entry: Entry, key: Bytes) => boolean,
  ): Task<void> {
    for (const span of spansAfter(range, after)) {
      for (const key of this.txn.scan(range.global, span)) {
        const entry = readEntry(this.txn, this.type, serialAt(range, key));
        const isListed = entry && this.matches(entry) && isFirstKey(this.txn, range, key, entry);
        if (isListed && !visit(entry, key)) return;
        yield;
      }
      yield;
    }
  }
}

export function weightOf(candidates: Seek | undefined): number {
  return candidates ? WEIGHT.listedValues : WEIGHT.everything;
}
