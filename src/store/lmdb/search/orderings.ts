import type { SortKey } from '../../../search/query.js';
import { isKeyed } from '../../../search/term.js';
import { type Bytes, encodeText, SERIAL_WIDTH, VERSION_WIDTH } from '../bytes.js';
import type { GlobalName } from '../environment.js';
import { type Entry, readEntry, readEntryById } from '../globals/current.js';
import { idKey, idOfKey, serialOfKey } from '../globals/ids.js';
import { isCut, valuePrefix } from '../globals/index-keys.js';
import { logPrefix, logSpan, stampOfLogKey } from '../globals/log.js';
import { MAX_NAME_LENGTH } from '../globals/meta.js';
import { type Span, under } from '../span.js';
import { clausesOf, LAST_UPDATED, rangesOf } from './ranges.js';
import type { Selection } from './selection.js';

/** Keys in the order of a sort key. Those of one value form a group, which is in serial order. */
export interface Ordering {
  readonly global: GlobalName;
  readonly spans: readonly Span[];
  /** Whether every match has a key here. */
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

/** The spans that the predicate confines a single value to. */
function confined({ txn, type, where }: Selection, single: Bytes): readonly Span[] | undefined {
  return rangesOf(txn, type, clausesOf(where)).find((range) => range.single === single)?.spans;
}

function byIndex(selection: Selection, index: Bytes): Ordering {
  const spans = confined(selection, index);
  return {
    global: 'index',
    spans: spans ?? [under(index)],
    isComplete: spans !== undefined,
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
    spans: confined(selection, LAST_UPDATED) ?? [logSpan(type)],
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
