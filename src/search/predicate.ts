// Builds predicates in their simplest form, which is the form that a store plans best.
import type { FieldTest, JoinPredicate, Predicate, TermPredicate } from './query.js';

export type Fields = TermPredicate['fields'];

export function equals(...values: string[]): FieldTest {
  return { kind: 'equals', values };
}

export function prefix(value: string): FieldTest {
  return { kind: 'prefix', value };
}

export function range(from: string | undefined, to: string | undefined): FieldTest | undefined {
  if (from === undefined) return to === undefined ? undefined : { kind: 'range', to };
  return to === undefined ? { kind: 'range', from } : { kind: 'range', from, to };
}

export function term(index: string, ...fields: Fields): TermPredicate {
  const length = fields.findLastIndex((test) => test !== undefined) + 1;
  return { kind: 'term', index, fields: fields.slice(0, length) };
}

export function not(of: Predicate): Predicate {
  return { kind: 'not', of };
}

export function allOf(predicates: readonly Predicate[]): Predicate {
  return combine('and', flatten('and', predicates));
}

export function anyOf(predicates: readonly Predicate[]): Predicate {
  const operands = flatten('or', predicates);
  return combine('or', operands.length > 1 ? collapse(operands) : operands);
}

function flatten(kind: 'and' | 'or', predicates: readonly Predicate[]): Predicate[] {
  return predicates.flatMap((predicate) => (predicate.kind === kind ? predicate.of : [predicate]));
}

function combine(kind: 'and' | 'or', of: readonly Predicate[]): Predicate {
  return (of.length === 1 && of[0]) || { kind, of };
}

/** Makes one test of alternatives that differ only in what field 0 equals. */
function collapse(predicates: readonly Predicate[]): Predicate[] {
  const rest: Predicate[] = [];
  const groups = new Map<string, { like: TermPredicate; values: Set<string> }>();
  for (const predicate of predicates) {
    const first = predicate.kind === 'term' ? predicate.fields[0] : undefined;
    if (predicate.kind !== 'term' || first?.kind !== 'equals') {
      rest.push(predicate);
      continue;
    }
    const key = predicate.index + JSON.stringify(predicate.fields.slice(1));
    const group = groups.get(key) ?? { like: predicate, values: new Set<string>() };
    groups.set(key, group);
    for (const value of first.values) group.values.add(value);
  }
  const merged = [...groups.values()].map(({ like, values }) =>
    term(like.index, { kind: 'equals', values: [...values] }, ...like.fields.slice(1)),
  );
  return [...merged, ...rest];
}

/** The number of tests that a store may run on one candidate. */
export function sizeOf(predicate: Predicate): number {
  if (predicate.kind === 'not') return sizeOf(predicate.of);
  if (predicate.kind !== 'and' && predicate.kind !== 'or') return 1;
  return predicate.of.reduce((sum, operand) => sum + sizeOf(operand), 0);
}

export function isJoin(predicate: Predicate): predicate is JoinPredicate {
  return predicate.kind === 'chain' || predicate.kind === 'has';
}

export function hasJoin(predicate: Predicate): boolean {
  if (predicate.kind === 'not') return hasJoin(predicate.of);
  if (predicate.kind === 'and' || predicate.kind === 'or') return predicate.of.some(hasJoin);
  return isJoin(predicate);
}
