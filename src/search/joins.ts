// For a caller that runs the far side of a join itself.
import { targetsIn } from './kinds/reference.js';
import { anyOf, equals, term } from './predicate.js';
import { type JoinPredicate, NOTHING, type Predicate } from './query.js';

/** What a chain comes to, given the ids of the resources that match its far side. */
export function refersTo(join: JoinPredicate, ids: readonly string[]): Predicate {
  if (ids.length === 0) return NOTHING;
  return anyOf(
    join.indexes.map((index) =>
      term(index, { kind: 'equals', values: ids }, equals(join.type), equals(...join.bases)),
    ),
  );
}

/** For `_has`: the ids that a far-side resource with these terms refers to. */
export function referredIds(
  join: JoinPredicate,
  nearType: string,
  terms: readonly string[],
): string[] {
  const targets = join.indexes
    .flatMap((index) => targetsIn(terms, index))
    .filter(({ type, base }) => type === nearType && join.bases.includes(base));
  return [...new Set(targets.map(({ id }) => id))];
}
