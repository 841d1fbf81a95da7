import type { Subject } from './match.js';
import type { Position, SortKey } from './query.js';
import { FIELD_SEPARATOR, INDEX_NAME_LENGTH } from './term.js';

const FIRST_SURROGATE = 0xd800;

/** Compares by code point, as UTF-8 bytes do. JavaScript's `<` puts emoji before U+E000. */
export function compareStrings(a: string, b: string): number {
  if (a === b) return 0;
  const shared = Math.min(a.length, b.length);
  let at = 0;
  while (at < shared && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  if (at === shared) return a.length - b.length;
  const x = a.charCodeAt(at);
  const y = b.charCodeAt(at);
  if (x < FIRST_SURROGATE && y < FIRST_SURROGATE) return x - y;
  // The strings may part in the second half of a surrogate pair.
  return codePoint(a, at - 1) - codePoint(b, at - 1) || codePoint(a, at) - codePoint(b, at);
}

function codePoint(text: string, at: number): number {
  return text.codePointAt(at) ?? 0;
}

/** A resource's value for each sort key, as a `Position` holds them. */
export function sortKeys(sort: readonly SortKey[], subject: Subject): (string | null)[] {
  return sort.map((key) => {
    if (key.by === 'term') return firstValue(subject, key.indexes, key.descending);
    return key.by === 'id' ? subject.id : new Date(subject.lastUpdated).toISOString();
  });
}

function firstValue(
  subject: Subject,
  indexes: readonly string[],
  descending: boolean,
): string | null {
  const direction = descending ? -1 : 1;
  let first: string | null = null;
  for (const index of indexes) {
    for (const term of subject.termsIn?.(index) ?? subject.terms) {
      if (!term.startsWith(index)) continue;
      const end = term.indexOf(FIELD_SEPARATOR, INDEX_NAME_LENGTH);
      const value = term.slice(INDEX_NAME_LENGTH, end < 0 ? term.length : end);
      if (first === null || direction * compareStrings(value, first) < 0) first = value;
    }
  }
  return first;
}

/** Negative when `a` comes before `b` in a sorted result. */
export function comparePositions(sort: readonly SortKey[], a: Position, b: Position): number {
  for (let i = 0; i < sort.length; i++) {
    const x = a.keys[i] ?? null;
    const y = b.keys[i] ?? null;
    if (x === y) continue;
    if (x === null) return 1;
    if (y === null) return -1;
    return sort[i]?.descending ? compareStrings(y, x) : compareStrings(x, y);
  }
  return compareStrings(a.tie, b.tie);
}
