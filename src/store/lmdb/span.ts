import type { Bytes } from './bytes.js';

/** A run of keys: `from` is inclusive and `to` exclusive. */
export interface Span {
  readonly from: Bytes;
  readonly to: Bytes;
}

/** No key of any global starts with 0xff. */
export const ALL_KEYS: Span = { from: '\x00', to: '\xff' };

/** The keys that start with `prefix`. */
export function under(prefix: Bytes): Span {
  let last = prefix.length - 1;
  while (prefix[last] === '\xff') last--;
  const next = String.fromCharCode(prefix.charCodeAt(last) + 1);
  return { from: prefix, to: prefix.slice(0, last) + next };
}

/** The part of a span that lies past a key. */
export function past(span: Span, key: Bytes | undefined): Span {
  return key === undefined || key < span.from ? span : { from: `${key}\x00`, to: span.to };
}

/** Sorts spans and joins those that overlap, which is the form that the functions below take. */
export function union(spans: readonly Span[]): Span[] {
  const joined: Span[] = [];
  const sorted = spans.filter(({ from, to }) => from < to);
  for (const span of sorted.sort((a, b) => (a.from < b.from ? -1 : 1))) {
    const last = joined.at(-1);
    if (!last || last.to < span.from) joined.push(span);
    else if (last.to < span.to) joined[joined.length - 1] = { from: last.from, to: span.to };
  }
  return joined;
}

export function intersection(left: readonly Span[], right: readonly Span[]): Span[] {
  const shared: Span[] = [];
  for (let i = 0, j = 0, a = left[0], b = right[0]; a && b; a = left[i], b = right[j]) {
    const { from } = a.from > b.from ? a : b;
    const { to } = a.to < b.to ? a : b;
    if (from < to) shared.push({ from, to });
    if (a.to < b.to) i++;
    else j++;
  }
  return shared;
}

export function includes(spans: readonly Span[], key: Bytes): boolean {
  return spans.some(({ from, to }) => from <= key && key < to);
}
