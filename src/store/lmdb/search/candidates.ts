import type { Predicate } from '../../../search/query.js';
import { isKeyed } from '../../../search/term.js';
import type { Bytes } from '../bytes.js';
import { readLatest } from '../globals/ids.js';
import { isCut, valuePrefixes } from '../globals/index-keys.js';
import type { Task } from '../task.js';
import type { Transaction } from '../transaction.js';
import { clausesOf, drivingRanges, type Range, serialAt } from './ranges.js';
import { allOf, anyOf, type Seek, serialsIn, serialsUnder } from './serials.js';

/** A range with no more keys than this is read whole and sorted by serial. */
const NARROW = 400;

/** Where the keys say that a predicate's matches are. */
interface Candidates {
  /** Holds the serial of every match. Undefined if no clause narrows them down. */
  readonly serials: Seek | undefined;
  /** The ranges that are worth driving a search from, since nothing shows `serials` to be few. */
  readonly ranges: readonly Range[];
}

/** Finds the candidates whose serial is at least `start`. */
export function* findCandidates(
  txn: Transaction,
  type: Bytes,
  where: Predicate,
  start: number,
): Task<Candidates> {
  const sets: Seek[] = [];
  const ranges = [...new Set(drivingRanges(txn, type, where))];
  let isNarrow = false;
  for (const range of ranges) {
    const serials = yield* readIfNarrow(txn, range);
    if (serials) sets.push(serialsIn(serials));
    isNarrow ||= serials !== undefined;
  }
  for (const clause of clausesOf(where)) {
    const serials = yield* serialsOf(txn, type, clause, start);
    if (serials) sets.push(serials);
  }
  return { serials: sets.length > 1 ? allOf(sets) : sets[0], ranges: isNarrow ? [] : ranges };
}

function* readIfNarrow(txn: Transaction, range: Range): Task<number[] | undefined> {
  const serials: number[] = [];
  for (const span of range.spans) {
    if (txn.exceeds(range.global, span, NARROW - serials.length)) return undefined;
    for (const key of txn.keys(range.global, span, NARROW)) serials.push(serialAt(range, key));
    yield;
  }
  return serials;
}

function* serialsOf(
  txn: Transaction,
  type: Bytes,
  clause: Predicate,
  start: number,
): Task<Seek | undefined> {
  if (clause.kind === 'id') {
    const serials: number[] = [];
    for (const id of clause.ids) {
      const latest = readLatest(txn, type, id);
      if (latest) serials.push(latest.serial);
      yield;
    }
    return serialsIn(serials);
  }
  const sets: Seek[] = [];
  if (clause.kind === 'or') {
    for (const part of clause.of) {
      const { serials } = yield* findCandidates(txn, type, part, start);
      if (!serials) return undefined;
      sets.push(serials);
    }
    return anyOf(sets);
  }
  const prefixes = listedPrefixes(type, clause);
  for (const prefix of prefixes ?? []) {
    const serials = serialsUnder(txn, 'index', prefix);
    if (serials(start) < Infinity) sets.push(serials);
    yield;
  }
  return prefixes && anyOf(sets);
}

function listedPrefixes(type: Bytes, clause: Predicate): Bytes[] | undefined {
  if (clause.kind !== 'term' || !isKeyed(clause.index)) return undefined;
  const [test] = clause.fields;
  return test?.kind === 'equals' ? valuePrefixes(type + clause.index, test.values) : undefined;
}

/** Whether every candidate is a match, so that counting takes keys alone. */
export function keysDecide(type: Bytes, where: Predicate): boolean {
  return clausesOf(where).every(
    (clause) =>
      clause.kind === 'term' &&
      clause.fields.slice(1).every((test) => test === undefined) &&
      listedPrefixes(type, clause)?.some(isCut) === false,
  );
}
