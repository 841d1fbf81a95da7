/*
 * A join can be run from either side: by following the references of each candidate, or by running
 * the far side first and putting its result in the join's place. Searches race the two.
 */
import { compileMatcher, type Matcher, type Subject } from '../../../search/match.js';
import { type JoinPredicate, NOTHING, type Predicate } from '../../../search/query.js';
import { FIELD_SEPARATOR, INDEX_NAME_LENGTH } from '../../../search/term.js';
import type { Bytes } from '../bytes.js';
import { readEntryById } from '../globals/current.js';
import { findType } from '../globals/meta.js';
import { race, type Task } from '../task.js';
import type { Transaction } from '../transaction.js';
import { findCandidates } from './candidates.js';
import { Selection } from './selection.js';

/** The far side is usually the smaller. */
const FAR_SIDE_WEIGHT = 3;

/** The most work that deciding one candidate may take, since that cannot be paused. */
const MAX_WORK_PER_CANDIDATE = 20_000;

class TooManyReferrers extends Error {}

/** Runs `find` on the resources of a type that match. */
export function select<T>(
  txn: Transaction,
  typeName: string,
  type: Bytes,
  where: Predicate,
  find: (selection: Selection) => Task<T>,
): Task<T> {
  if (!hasJoin(where)) return find(new Selection(txn, type, where));
  function* farSideFirst(): Task<T> {
    return yield* find(new Selection(txn, type, yield* resolveJoins(txn, typeName, where)));
  }
  function* nearSideFirst(): Task<T | undefined> {
    try {
      return yield* find(
        new Selection(txn, type, where, (join) => followJoin(txn, typeName, join)),
      );
    } catch (error) {
      if (error instanceof TooManyReferrers) return undefined;
      throw error;
    }
  }
  return race(txn, [
    { weight: FAR_SIDE_WEIGHT, task: farSideFirst() },
    { weight: 1, task: nearSideFirst() },
  ]);
}

function hasJoin(where: Predicate): boolean {
  if (where.kind === 'and' || where.kind === 'or') return where.of.some(hasJoin);
  return where.kind === 'not' ? hasJoin(where.of) : where.kind === 'chain' || where.kind === 'has';
}

/** The ids of the resources of a type that a subject refers to. */
function targets(join: JoinPredicate, type: string, { terms }: Subject): string[] {
  return terms.flatMap((term) => {
    if (!join.indexes.includes(term.slice(0, INDEX_NAME_LENGTH))) return [];
    const [id = '', to, base = ''] = term.slice(INDEX_NAME_LENGTH).split(FIELD_SEPARATOR);
    return to === type && join.bases.includes(base) ? [id] : [];
  });
}

function refersTo(join: JoinPredicate, type: string, ids: readonly string[]): Predicate {
  const fields = [ids, [type], join.bases].map((values) => ({ kind: 'equals' as const, values }));
  return { kind: 'or', of: join.indexes.map((index) => ({ kind: 'term', index, fields })) };
}

function followJoin(txn: Transaction, typeName: string, join: JoinPredicate): Matcher {
  const farType = findType(txn, join.type);
  if (farType === undefined) return () => false;
  const farMatches = compileMatcher(join.where, (next) => followJoin(txn, join.type, next));
  if (join.kind === 'chain') {
    const isMatch = remembering((id) => {
      const target = readEntryById(txn, farType, id);
      return target !== undefined && farMatches(target);
    });
    return (subject) => targets(join, join.type, subject).some(isMatch);
  }
  const isReferredTo = remembering((id) => {
    const referrers = new Selection(txn, farType, refersTo(join, typeName, [id]));
    const both: Predicate = { kind: 'and', of: [referrers.where, join.where] };
    const { serials } = runBriefly(txn, findCandidates(txn, farType, both, 0));
    let found = false;
    const visit = (entry: Subject): boolean => {
      found = farMatches(entry);
      return !found;
    };
    runBriefly(txn, referrers.bySerial(serials, 0, visit));
    return found;
  });
  return ({ id }) => isReferredTo(id);
}

function runBriefly<T>(txn: Transaction, task: Task<T>): T {
  const mostWork = txn.work + MAX_WORK_PER_CANDIDATE;
  while (txn.work <= mostWork) {
    const step = task.next();
    if (step.done) return step.value;
  }
  throw new TooManyReferrers();
}

function remembering(decide: (id: string) => boolean): (id: string) => boolean {
  const known = new Map<string, boolean>();
  return (id) => {
    const answer = known.get(id) ?? decide(id);
    known.set(id, answer);
    return answer;
  };
}

function* resolveJoins(txn: Transaction, typeName: string, where: Predicate): Task<Predicate> {
  switch (where.kind) {
    case 'and':
    case 'or': {
      const parts: Predicate[] = [];
      for (const part of where.of) parts.push(yield* resolveJoins(txn, typeName, part));
      return { kind: where.kind, of: parts };
    }
    case 'not':
      return { kind: 'not', of: yield* resolveJoins(txn, typeName, where.of) };
    case 'chain': {
      const ids = yield* collectIds(txn, where, ({ id }) => [id]);
      return ids.length === 0 ? NOTHING : refersTo(where, where.type, ids);
    }
    case 'has': {
      const ids = yield* collectIds(txn, where, (far) => targets(where, typeName, far));
      return { kind: 'id', ids };
    }
    default:
      return where;
  }
}

/** Gathers ids from every match of a join's far side. */
function* collectIds(
  txn: Transaction,
  join: JoinPredicate,
  idsOf: (far: Subject) => string[],
): Task<string[]> {
  const farType = findType(txn, join.type);
  if (farType === undefined) return [];
  const far = new Selection(txn, farType, yield* resolveJoins(txn, join.type, join.where));
  const plans = yield* far.plans(function* (route) {
    const ids = new Set<string>();
    yield* route((entry) => {
      for (const id of idsOf(entry)) ids.add(id);
      return true;
    });
    return [...ids];
  });
  return yield* race(txn, plans);
}
