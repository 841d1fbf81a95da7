/*
 * ^meta: facts about the whole store.
 *
 *     "format"              = the format version, in decimal digits
 *     "clock"               = time(6) of the latest transaction that wrote a resource
 *     "serial"              = the last serial given out (6)
 *     "T" type name         = type(2), the code that stands for the type in every other key
 *     "N" type(2)           = the number of current resources (6)
 *     "M" type(2) index(5)  = empty; set once a resource has had two keys in that index
 */
import { MAX_NAME_LENGTH } from '../../check-write.js';
import {
  type Bytes,
  decodeText,
  decodeUint,
  encodeText,
  encodeUint,
  TYPE_WIDTH,
} from '../bytes.js';
import { under } from '../span.js';
import type { Transaction } from '../transaction.js';

const COUNTER_WIDTH = 6;

export type Counter = 'clock' | 'serial' | `N${Bytes}`;

export function countOf(type: Bytes): Counter {
  return `N${type}`;
}

export function readCounter(txn: Transaction, counter: Counter): number {
  const value = txn.get('meta', counter);
  return value === undefined ? 0 : decodeUint(value, 0, COUNTER_WIDTH);
}

export function writeCounter(txn: Transaction, counter: Counter, value: number): void {
  txn.put('meta', counter, encodeUint(value, COUNTER_WIDTH));
}

/** The code of a type, if the store has ever held a resource of it. */
export function findType(txn: Transaction, name: string): Bytes | undefined {
  const { typeCodes } = txn.environment;
  const known = typeCodes.get(name);
  if (known !== undefined || name.length > MAX_NAME_LENGTH) return known;
  const code = txn.get('meta', `T${encodeText(name)}`);
  if (code !== undefined) typeCodes.set(name, code);
  return code;
}

export function addType(txn: Transaction, name: string): Bytes {
  const code = encodeUint(listTypes(txn).size + 1, TYPE_WIDTH);
  txn.put('meta', `T${encodeText(name)}`, code);
  return code;
}

/** The name of each type, by its code. */
export function listTypes(txn: Transaction): Map<Bytes, string> {
  const keys = [...txn.scan('meta', under('T'))];
  return new Map(keys.map((key) => [txn.get('meta', key) as Bytes, decodeText(key.slice(1))]));
}

/** `index` is a type's code and an index's name, as an index key starts. */
export function isMultiValued(txn: Transaction, index: Bytes): boolean {
  return txn.peek('meta', `M${index}`) !== undefined;
}

export function markMultiValued(txn: Transaction, index: Bytes): void {
  if (!isMultiValued(txn, index)) txn.put('meta', `M${index}`, '');
}
