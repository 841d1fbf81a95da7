/* Verifies each global against the others. Messages name resources, and never their values. */
import type { StoredResource, TermsOf } from '../store.js';
import { type Bytes, TYPE_WIDTH } from './bytes.js';
import type { GlobalName } from './environment.js';
import { type Entry, readEntry } from './globals/current.js';
import { idOfKey, readLatest, serialOfKey } from './globals/ids.js';
import { indexOfKey, isStray, keysOf, multiValuedIndexes } from './globals/index-keys.js';
import { findVersion, logKey, readRecord, stampOfLogKey } from './globals/log.js';
import { countOf, isMultiValued, listTypes, readCounter } from './globals/meta.js';
import { ALL_KEYS, under } from './span.js';
import type { Transaction } from './transaction.js';

type Faults = Generator<string, void>;
type CheckKey = (name: string, type: Bytes, key: Bytes) => Faults;

export class Checker {
  readonly #txn: Transaction;
  readonly #termsOf: TermsOf;
  /** How many keys ^index and ^versions should have, not counting those found missing. */
  readonly #accounted = { index: 0, versions: 0 };

  constructor(txn: Transaction, termsOf: TermsOf) {
    this.#txn = txn;
    this.#termsOf = termsOf;
  }

  /** Yields each fault, and undefined wherever it can be paused. */
  *run(): Generator<string | undefined, void> {
    const txn = this.#txn;
    yield* this.#each('ids', this.#checkId);
    yield* this.#each('log', this.#checkRecord);
    yield* this.#each('current', this.#checkEntry);
    // Looking for strays key by key is slow, and the count tells whether there are any.
    if (txn.count('index', ALL_KEYS) !== this.#accounted.index) {
      yield* this.#each('index', this.#checkKey);
    }
    if (txn.count('versions', ALL_KEYS) !== this.#accounted.versions) {
      yield 'The list of earlier versions has entries that belong to no resource.';
    }
    for (const [type, name] of listTypes(txn)) {
      const [kept, found] = [readCounter(txn, countOf(type)), txn.count('current', under(type))];
      if (kept !== found)
        yield `The count of ${name} resources is ${kept}, but there are ${found}.`;
    }
  }

  *#each(global: GlobalName, check: CheckKey): Generator<string | undefined, void> {
    const types = listTypes(this.#txn);
    for (const key of this.#txn.scan(global, ALL_KEYS)) {
      const type = key.slice(0, TYPE_WIDTH);
      const name = types.get(type);
      try {
        if (name === undefined) yield `A key in ^${global} belongs to no resource type.`;
        else yield* check.call(this, name, type, key);
      } catch (error) {
        yield `A ${name} in ^${global} cannot be checked: ${(error as Error).name}.`;
      }
      yield;
    }
  }

  *#checkId(name: string, type: Bytes, key: Bytes): Faults {
    const txn = this.#txn;
    const id = idOfKey(key);
    const latest = readLatest(txn, type, id);
    if (!latest) return yield `A ${name} has an id that is malformed.`;
    if (latest.serial > readCounter(txn, 'serial')) {
      yield `${name}/${id} has an internal id that could be given out again.`;
    }
    for (let version = 1; version <= latest.version; version++) {
      const stamp = findVersion(txn, latest, version);
      if (stamp && stamp !== latest) this.#accounted.versions++;
      if (!stamp || !txn.peek('log', logKey(type, stamp))) {
        yield `Version ${version} of ${name}/${id} is missing.`;
      } else if (stamp === latest) {
        const isCurrent = readRecord(txn, name, type, stamp).bytes !== undefined;
        const isListed = readEntry(txn, type, stamp.serial) !== undefined;
        if (isCurrent && !isListed) yield `${name}/${id} is missing from the current resources.`;
        if (isListed && !isCurrent) yield `${name}/${id} is deleted, but listed as current.`;
      }
    }
  }

  *#checkRecord(name: string, type: Bytes, key: Bytes): Faults {
    const stamp = stampOfLogKey(key);
    const { id } = readRecord(this.#txn, name, type, stamp);
    const latest = readLatest(this.#txn, type, id);
    const listed = latest && findVersion(this.#txn, latest, stamp.version);
    if (!listed || logKey(type, listed) !== key) {
      yield `Version ${stamp.version} of ${name}/${id} is in the log, but its id does not lead to it.`;
    }
  }

  *#checkEntry(name: string, type: Bytes, key: Bytes): Faults {
    const txn = this.#txn;
    const entry = readEntry(txn, type, serialOfKey(key)) as Entry;
    const resource = `${name}/${entry.id}`;
    for (const due of new Set(keysOf(type, entry.serial, entry.packedTerms))) {
      if (txn.peek('index', due)) this.#accounted.index++;
      else yield `${resource} is missing from index ${indexName(due)}.`;
    }
    for (const index of multiValuedIndexes(entry.packedTerms).map((name) => type + name)) {
      if (isMultiValued(txn, index)) continue;
      yield `${resource} has several values in index ${indexName(index)}, which is marked for one.`;
    }
    const latest = readLatest(txn, type, entry.id);
    if (!latest || logKey(type, latest) !== logKey(type, entry)) {
      return yield `${resource} is listed as current at a version that is not its latest.`;
    }
    const record = txn.peek('log', logKey(type, entry)) && readRecord(txn, name, type, entry);
    if (!record?.bytes) return;
    const due = new Set(this.#termsOf(record as StoredResource));
    if (due.size !== entry.terms.length || !entry.terms.every((term) => due.has(term))) {
      yield `The search terms of ${resource} do not match its content.`;
    }
  }

  *#checkKey(name: string, type: Bytes, key: Bytes): Faults {
    if (!isStray(this.#txn, key)) return;
    const entry = readEntry(this.#txn, type, serialOfKey(key));
    const owner = entry ? `${name}/${entry.id}` : `a ${name} that is not current`;
    yield `Index ${indexName(key)} has a stray key for ${owner}.`;
  }
}

function indexName(key: Bytes): string {
  return JSON.stringify(indexOfKey(key).slice(TYPE_WIDTH));
}
