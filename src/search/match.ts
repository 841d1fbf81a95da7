import { compareStrings } from './order.js';
import type { FieldTest, JoinPredicate, Predicate, TermPredicate } from './query.js';
import { FIELD_SEPARATOR, INDEX_NAME_LENGTH } from './term.js';

/** All that a predicate or a sort can see of a resource. */
export interface Subject {
  readonly id: string;
  readonly lastUpdated: number;
  readonly terms: readonly string[];
  /** The terms of one index, from a subject that can give those without unpacking the rest. */
  termsIn?(index: string): readonly string[];
}

export type Matcher = (subject: Subject) => boolean;

/** Whether a predicate holds. It throws on a join, which takes a store to decide. */
export function matches(predicate: Predicate, subject: Subject): boolean {
  return compileMatcher(predicate)(subject);
}

/** Prepares a predicate to be tried on many resources. */
export function compileMatcher(
  predicate: Predicate,
  compileJoin: (join: JoinPredicate) => Matcher = refuseJoin,
): Matcher {
  switch (predicate.kind) {
    case 'and':
    case 'or': {
      const parts = predicate.of.map((part) => compileMatcher(part, compileJoin));
      return predicate.kind === 'and'
        ? (subject) => parts.every((part) => part(subject))
        : (subject) => parts.some((part) => part(subject));
    }
    case 'not': {
      const negated = compileMatcher(predicate.of, compileJoin);
      return (subject) => !negated(subject);
    }
    case 'id': {
      const isListed = oneOf(predicate.ids);
      return ({ id }) => isListed(id);
    }
    case 'updated': {
      const { from = -Infinity, to = Infinity } = predicate;
      return ({ lastUpdated }) => lastUpdated >= from && lastUpdated < to;
    }
    case 'term': {
      const passes = compileTerm(predicate);
      return (subject) => (subject.termsIn?.(predicate.index) ?? subject.terms).some(passes);
    }
    default:
      return compileJoin(predicate);
  }
}

function refuseJoin({ kind }: JoinPredicate): never {
  throw new TypeError(`A ${kind} predicate cannot be decided from one resource`);
}

function compileTerm({ index, fields }: TermPredicate): (term: string) => boolean {
  const tests = fields.map((test) => test && compileField(test));
  return (term) => {
    if (!term.startsWith(index)) return false;
    let start = INDEX_NAME_LENGTH;
    for (const passes of tests) {
      const separator = term.indexOf(FIELD_SEPARATOR, start);
      const end = separator < 0 ? term.length : separator;
      if (passes && !passes(term.slice(start, end))) return false;
      start = end + 1;
    }
    return true;
  };
}

function compileField(test: FieldTest): (field: string) => boolean {
  switch (test.kind) {
    case 'equals':
      return oneOf(test.values);
    case 'prefix':
      return (field) => field.startsWith(test.value);
    case 'contains':
      return (field) => field.includes(test.value);
    case 'range': {
      const { from, to } = test;
      return (field) =>
        (from === undefined || compareStrings(field, from) >= 0) &&
        (to === undefined || compareStrings(field, to) < 0);
    }
  }
}

function oneOf(values: readonly string[]): (value: string) => boolean {
  if (values.length <= 4) return (value) => values.includes(value);
  const set = new Set(values);
  return (value) => set.has(value);
}
