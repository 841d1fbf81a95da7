/* Steps that bring ^index in line with ^current, each short enough to run between commits. */
import { type Bytes, TYPE_WIDTH } from '../bytes.js';
import { type Entry, readEntry } from '../globals/current.js';
import { serialOfKey } from '../globals/ids.js';
import { isStray, keysOf, multiValuedIndexes } from '../globals/index-keys.js';
import { countOf, listTypes, markMultiValued, writeCounter } from '../globals/meta.js';
import { ALL_KEYS, past, under } from '../span.js';
import type { Transaction } from '../transaction.js';

const STEP = 2000;

/** Adds missing keys. Returns where to go on from, or undefined at the end. */
export function restoreKeys(txn: Transaction, after: Bytes | undefined): Bytes | undefined {
  const resources = txn.keys('current', past(ALL_KEYS, after), STEP);
  for (const resource of resources) {
    const type = resource.slice(0, TYPE_WIDTH);
    const { serial, packedTerms } = readEntry(txn, type, serialOfKey(resource)) as Entry;
    for (const key of keysOf(type, serial, packedTerms)) {
      if (!txn.peek('index', key)) txn.put('index', key, '');
    }
    for (const index of multiValuedIndexes(packedTerms)) markMultiValued(txn, type + index);
  }
  return resources[STEP - 1];
}

/** Removes stray keys. Returns where to go on from, or undefined at the end. */
export function pruneKeys(txn: Transaction, after: Bytes | undefined): Bytes | undefined {
  const keys = txn.keys('index', past(ALL_KEYS, after), STEP);
  for (const key of keys) if (isStray(txn, key)) txn.remove('index', key);
  return keys[STEP - 1];
}

export function recount(txn: Transaction): void {
  for (const type of listTypes(txn).keys()) {
    writeCounter(txn, countOf(type), txn.count('current', under(type)));
  }
}
