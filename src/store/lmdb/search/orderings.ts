import type { SortKey } from '../../../search/query.js';
import { isKeyed } from '../../../search/term.js';
import { MAX_NAME_LENGTH } from '../../check-write.js';
import { type Bytes, encodeText, SERIAL_WIDTH, VERSION_WIDTH } from '../bytes.js';
import type { GlobalName } from '../environment.js';
import { type Entry, readEntry, readEntryById } from '../globals/current.js';
import { idKey, idOfKey, serialOfKey } from '../globals/ids.js';
import { isCut, valuePrefix } from '../globals/index-keys.js';
import { logPrefix, logSpan, stampOfLogKey } from '../globals/log.js';
import { isMultiValued } from '../globals/meta.js';
import { ALL_KEYS, intersection, type Span, under } from '../span.js';
import { drivingRanges, type Range } from './ranges.js';
import type { Selection } from './selection.js';

/** Keys in the order of a sort key. Those of one value form a group, which is in serial order. */
export interface Ordering {
  readonly global: GlobalName;
  readonly spans: readonly Span[];
  /** Whether no match is left over for want of a value. */
  readonly isComplete: boolean;
  /** How much of a key follows its group. */
  readonly suffixLength: number;
  groupOf(value: string): Bytes;
  /** Whether a group may hold several values, and so be out of order. */
  isMixed(group: Bytes): boolean;
  entryAt(key: Bytes): Entry | undefined;
}

/** The orderings that between them hold every value of a sort key, if there are keys for it. */
export function orderingsOf(selection: Selection, key: SortKey): Ordering[] | undefined {
  if (key.by !== 'term') return [key.by === 'id' ? byId(selection) : byTime(selection)];
  if (!key.indexes.every(isKeyed)) return undefined;
  return [...new Set(key.indexes)].map((index) => byIndex(selection, selection.type + index));
}

/** The part of an ordering that a predicate leaves to walk, and where its other matches are. */
interface Confinement {
  readonly ordering: Ordering;
  readonly elsewhere: Range;
}

/** A range in the sort key's own index says where to start and stop, if values there are single. */
export function confine(
  { txn, type, where }: Selection,
  ordering: Ordering,
): Confinement | undefined {
  const [whole] = ordering.spans as [Span];
  if (ordering.global === 'index' && isMultiValued(txn, whole.from)) return undefined;
  for (const range of drivingRanges(txn, type, where)) {
    const spans = range.global === ordering.global ? intersection(range.spans, [whole]) : [];
    if (spans.length === 0) continue;
    const around = [
      { ...ALL_KEYS, to: whole.from },
      { ...ALL_KEYS, from: whole.to },
    ];
    const elsewhere = range.single === undefined ? intersection(range.spans, around) : [];
    return {
      ordering: { ...ordering, spans, isComplete: true },
      elsewhere: { ...range, spans: elsewhere },
    };
  }
  return undefined;
}

function byIndex(selection: Selection, index: Bytes): Ordering {
  return {
    global: 'index',
    spans: [under(index)],
    isComplete: false,
    suffixLength: SERIAL_WIDTH,
    groupOf: (value) => valuePrefix(index, value),
    isMixed: isCut,
    entryAt: (key) => readEntry(selection.txn, selection.type, serialOfKey(key)),
  };
}

function byTime(selection: Selection): Ordering {
  const { txn, type } = selection;
  return {
    global: 'log',
    spans: [logSpan(type)],
    isComplete: true,
    suffixLength: SERIAL_WIDTH + VERSION_WIDTH,
    groupOf: (value) => logPrefix(type, Date.parse(value)),
    isMixed: () => false,
    entryAt(key) {
      const { serial, version } = stampOfLogKey(key);
      const entry = readEntry(txn, type, serial);
      return entry?.version === version ? entry : undefined;
    },
  };
}

function byId({ txn, type }: Selection): Ordering {
  return {
    global: 'ids',
    spans: [under(type)],
    isComplete: true,
    suffixLength: 0,
    groupOf: (id) =>
      id.length > MAX_NAME_LENGTH
        ? type + encodeText(id).slice(0, MAX_NAME_LENGTH + 1)
        : idKey(type, id),
    // Its one key has no serial to seek by.
    isMixed: () => true,
    entryAt: (key) => readEntryById(txn, type, idOfKey(key)),
  };
}
