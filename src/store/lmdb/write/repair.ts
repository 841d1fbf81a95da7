/* Steps that bring ^index in line with ^current, each short enough to run between commits. */
import { type Bytes, TYPE_WIDTH } from '../bytes.js';
import { readEntry } from '../globals/current.js';
import { serialOfKey } from '../globals/ids.js';
import { keysOf, multiValuedIndexes } from '../globals/index-keys.js';
import { countOf, listTypes, markMultiValued, writeCounter } from '../globals/meta.js';
import { ALL_KEYS, past, under } from '../span.js';
import type { Transaction } from '../transaction.js';

const STEP = 2000;

/** The index keys that are due to the resource that a key of ^current or ^index names. */
export function keysDueTo(txn: Transaction, key: Bytes): Bytes[] {
  const type = key.slice(0, TYPE_WIDTH);
  const entry = readEntry(txn, type, serialOfKey(key));
  return entry ? keysOf(type, entry.serial, entry.packedTerms) : [];
}

/** Adds missing keys. Returns where to go on from, or undefined at the end. */
export function restoreKeys(txn: Transaction, after: Bytes | undefined): Bytes | undefined {
  const resources = txn.keys('current', past(ALL_KEYS, after), STEP);
  for (const resource of resources) {
    const keys = keysDueTo(txn, resource);
    for (const key of keys) if (!txn.peek('index', key)) txn.put('index', key, '');
    for (const index of multiValuedIndexes(keys)) markMultiValued(txn, index);
  }
  return resources[STEP - 1];
}

/** Removes stray keys. Returns where to go on from, or undefined at the end. */
export function pruneKeys(txn: Transaction, after: Bytes | undefined): Bytes | undefined {
  const keys = txn.keys('index', past(ALL_KEYS, after), STEP);
  for (const key of keys) if (!keysDueTo(txn, key).includes(key)) txn.remove('index', key);
  return keys[STEP - 1];
}

export function recount(txn: Transaction): void {
  for (const type of listTypes(txn).keys()) {
    writeCounter(txn, countOf(type), txn.count('current', under(type)));
  }
}
