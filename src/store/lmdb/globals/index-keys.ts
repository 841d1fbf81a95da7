/*
 * ^index: a key for the first field of each keyed term of each current resource.
 *
 *     type(2) index(5) value 0x00 serial(5) = empty
 *
 * The value is cut at 128 bytes. So keys only propose candidates, and the whole terms in ^current
 * decide. With the serial straight after the value, the resources that share a value are in serial
 * order, which lets a search intersect them and break ties without sorting.
 */
import type { FieldTest } from '../../../search/query.js';
import { FIELD_SEPARATOR, INDEX_NAME_LENGTH, isKeyed } from '../../../search/term.js';
import {
  type Bytes,
  decodeUint,
  encodeText,
  encodeUint,
  SERIAL_WIDTH,
  TYPE_WIDTH,
} from '../bytes.js';
import { type Span, under, union } from '../span.js';
import type { Transaction } from '../transaction.js';
import { readEntry } from './current.js';
import { serialOfKey } from './ids.js';
import { markMultiValued } from './meta.js';

const MAX_VALUE_LENGTH = 128;
const VALUE_START = TYPE_WIDTH + INDEX_NAME_LENGTH;

/** A resource's keys. Terms that differ only in later fields give the same key again. */
export function keysOf(type: Bytes, serial: number, packedTerms: Bytes): Bytes[] {
  const suffix = suffixOf(serial);
  return keyedValues(packedTerms).map((value) => type + value + suffix);
}

function suffixOf(serial: number): Bytes {
  return `\x00${encodeUint(serial, SERIAL_WIDTH)}`;
}

/** The index and cut first field of each keyed term. */
function keyedValues(packedTerms: Bytes): Bytes[] {
  const values: Bytes[] = [];
  for (const term of packedTerms.split('\x00')) {
    if (!term || !isKeyed(term)) continue;
    const separator = term.indexOf(FIELD_SEPARATOR, INDEX_NAME_LENGTH);
    const end = separator < 0 ? term.length : separator;
    values.push(term.slice(0, Math.min(end, INDEX_NAME_LENGTH + MAX_VALUE_LENGTH)));
  }
  return values;
}

/** The type's code and the index's name, which start a key. */
export function indexOfKey(key: Bytes): Bytes {
  return key.slice(0, VALUE_START);
}

/** Whether no term of a current resource accounts for a key. */
export function isStray(txn: Transaction, key: Bytes): boolean {
  const type = key.slice(0, TYPE_WIDTH);
  const entry = readEntry(txn, type, serialOfKey(key));
  return !entry || !keysOf(type, entry.serial, entry.packedTerms).includes(key);
}

/** The names of the indexes in which a resource has several keys. */
export function multiValuedIndexes(packedTerms: Bytes): Bytes[] {
  return repeatedIndexes(keyedValues(packedTerms));
}

function repeatedIndexes(values: readonly Bytes[]): Bytes[] {
  const firstValues = new Map<number, Bytes>();
  const repeated = new Set<Bytes>();
  for (const value of values) {
    // As a number, the name need not be cut out and hashed for every key that is written.
    const index = decodeUint(value, 0, INDEX_NAME_LENGTH);
    const first = firstValues.get(index);
    if (first === undefined) firstValues.set(index, value);
    else if (first !== value) repeated.add(value.slice(0, INDEX_NAME_LENGTH));
  }
  return [...repeated];
}

/** Moves a resource's keys from one set of terms to another, touching only those that differ. */
export function updateKeys(
  txn: Transaction,
  type: Bytes,
  serial: number,
  before: Bytes,
  after: Bytes,
): void {
  if (before === after) return;
  const suffix = suffixOf(serial);
  const values = keyedValues(after);
  const old = before ? new Set(keyedValues(before)) : undefined;
  for (const value of values) if (!old?.has(value)) txn.put('index', type + value + suffix, '');
  for (const index of repeatedIndexes(values)) markMultiValued(txn, type + index);
  if (!old) return;
  for (const value of values) old.delete(value);
  for (const value of old) txn.remove('index', type + value + suffix);
}

/** What the keys of one value start with. */
export function valuePrefix(index: Bytes, value: string): Bytes {
  return `${index}${encodeText(value).slice(0, MAX_VALUE_LENGTH)}\x00`;
}

/** Whether other values may share a prefix that `valuePrefix` gave. */
export function isCut(prefix: Bytes): boolean {
  return prefix.length > VALUE_START + MAX_VALUE_LENGTH;
}

/** The prefixes of the values that a term could have. */
export function valuePrefixes(index: Bytes, values: readonly string[]): Bytes[] {
  return values.filter((value) => !value.includes('\x00')).map((v) => valuePrefix(index, v));
}

/** Spans that hold the key of every term whose first field passes a test. */
export function spansOfTest(index: Bytes, test: FieldTest | undefined): Span[] {
  switch (test?.kind) {
    case 'equals':
      return union(valuePrefixes(index, test.values).map(under));
    case 'prefix':
      return [under(index + cutBound(test.value))];
    case 'range': {
      const to = test.to === undefined ? under(index).to : index + upperBound(test.to);
      return union([{ from: index + cutBound(test.from ?? ''), to }]);
    }
    default:
      return [under(index)];
  }
}

/** As much of a bound as can be compared with keys. */
function cutBound(bound: string): Bytes {
  return (encodeText(bound).split('\x00')[0] as Bytes).slice(0, MAX_VALUE_LENGTH);
}

function upperBound(bound: string): Bytes {
  const cut = cutBound(bound);
  return cut === encodeText(bound) ? cut : `${cut}\x01`;
}
