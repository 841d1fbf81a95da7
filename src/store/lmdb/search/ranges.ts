import type { Predicate } from '../../../search/query.js';
import { isKeyed } from '../../../search/term.js';
import { type Bytes, TYPE_WIDTH } from '../bytes.js';
import type { Entry } from '../globals/current.js';
import { serialOfKey } from '../globals/ids.js';
import { indexOfKey, keysOf, spansOfTest } from '../globals/index-keys.js';
import { logKey, logSpan, readSuperseded, stampOfLogKey } from '../globals/log.js';
import { isMultiValued } from '../globals/meta.js';
import { includes, intersection, past, type Span, under, union } from '../span.js';
import type { Transaction } from '../transaction.js';

/** Spans of one global in which every match of a clause has a key. */
export interface Range {
  readonly global: 'index' | 'log';
  readonly spans: readonly Span[];
  /** Names the one value that a resource has here, if it has just one. Such ranges intersect. */
  readonly single: Bytes | undefined;
  /**
   * Where a walk starts; it then wraps round to the keys before. That puts the first alternative
   * first, and a date's second, for long periods, has few matches among its keys.
   */
  readonly start?: Bytes;
}

/** The clauses that must all hold. */
export function clausesOf(where: Predicate): Predicate[] {
  const isWrapper = where.kind === 'and' || (where.kind === 'or' && where.of.length === 1);
  return isWrapper ? where.of.flatMap(clausesOf) : [where];
}

/** Whether a clause asks for more of an index or the log than a list of values. */
function isRanged(clause: Predicate): boolean {
  if (clause.kind === 'and' || clause.kind === 'or') return clause.of.some(isRanged);
  if (clause.kind === 'term') return isKeyed(clause.index) && clause.fields[0]?.kind !== 'equals';
  return clause.kind === 'updated';
}

/** Which clauses these come from depends on the predicate alone, so a position can name one. */
export function drivingRanges(txn: Transaction, type: Bytes, where: Predicate): Range[] {
  return rangesOf(txn, type, clausesOf(where).filter(isRanged));
}

/** The range of each clause that has one, in order, each narrowed by the others. */
function rangesOf(txn: Transaction, type: Bytes, clauses: readonly Predicate[]): Range[] {
  const ranges = clauses.flatMap((clause) => rangeOf(txn, type, clause) ?? []);
  const narrowest = new Map<Bytes | undefined, Range>();
  for (const range of ranges) {
    if (range.single === undefined) continue;
    const { spans } = narrowest.get(range.single) ?? range;
    narrowest.set(range.single, { ...range, spans: intersection(spans, range.spans) });
  }
  return ranges.map((range) => narrowest.get(range.single) ?? range);
}

function rangeOf(txn: Transaction, type: Bytes, clause: Predicate): Range | undefined {
  switch (clause.kind) {
    case 'updated': {
      const spans = union([logSpan(type, clause.from, clause.to)]);
      return { global: 'log', spans, single: 'lastUpdated' };
    }
    case 'term': {
      if (!isKeyed(clause.index)) return undefined;
      const index = type + clause.index;
      const single = isMultiValued(txn, index) ? undefined : index;
      return { global: 'index', spans: spansOfTest(index, clause.fields[0]), single };
    }
    case 'and':
      return rangesOf(txn, type, clause.of)[0];
    case 'or':
      return eitherOf(
        txn,
        clause.of.map((part) => rangeOf(txn, type, part)),
      );
    default:
      return undefined;
  }
}

function eitherOf(txn: Transaction, parts: readonly (Range | undefined)[]): Range | undefined {
  const ranges = parts.filter((range) => range !== undefined);
  const [first] = ranges;
  if (!first || parts.some((range) => range?.global !== first.global)) return undefined;
  // An alternative in an index that is not in use should not hide that the rest share a value.
  const isVoid = ({ spans: [span] }: Range) =>
    !span || txn.keys('index', under(indexOfKey(span.from)), 1).length === 0;
  const lead = first.spans[0];
  const others = ranges.filter(({ single }) => single !== first.single);
  return {
    global: first.global,
    start: first.global === 'index' && lead ? indexOfKey(lead.from) : undefined,
    spans: union(ranges.flatMap(({ spans }) => spans)),
    single: first.single !== undefined && others.every(isVoid) ? first.single : undefined,
  };
}

/** The spans that a walk has still to cover after a key, in order. */
export function spansAfter({ spans, start = '' }: Range, key: Bytes | undefined): Span[] {
  const early = spans.filter(({ from }) => from >= start);
  const late = spans.filter(({ from }) => from < start);
  if (key !== undefined && key < start) return late.map((span) => past(span, key));
  return [...early.map((span) => past(span, key)), ...late];
}

function comesBefore({ start = '' }: Range, a: Bytes, b: Bytes): boolean {
  return a < start === b < start ? a < b : b < start;
}

export function serialAt({ global }: Range, key: Bytes): number {
  return global === 'log' ? stampOfLogKey(key).serial : serialOfKey(key);
}

/**
 * Whether a key is the resource's first in the range, which is where it is listed, once. In the log
 * that place stays put when the resource is updated.
 */
export function isFirstKey(txn: Transaction, range: Range, key: Bytes, entry: Entry): boolean {
  const type = key.slice(0, TYPE_WIDTH);
  if (range.global === 'index') {
    if (range.single !== undefined) return true;
    const keys = keysOf(type, entry.serial, entry.packedTerms);
    return !keys.some((other) => comesBefore(range, other, key) && includes(range.spans, other));
  }
  const start = range.spans[0]?.from ?? key;
  for (let version = stampOfLogKey(key).version - 1; version > 0; version--) {
    const earlier = readSuperseded(txn, entry.serial, version);
    if (!earlier || logKey(type, earlier) < start) break;
    if (includes(range.spans, logKey(type, earlier))) return false;
  }
  return true;
}
