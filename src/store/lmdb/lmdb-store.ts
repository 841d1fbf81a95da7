import { resolve } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { unavailable } from '../../fhir/outcome.js';
import type { Predicate, Query } from '../../search/query.js';
import { checkWrite } from '../check-write.js';
import type { Dump } from '../dump.js';
import { nodeKey } from '../global-key.js';
import type {
  Changes,
  ChildRange,
  GlobalChild,
  GlobalKey,
  HistoryEntry,
  HistoryQuery,
  MaintainedStore,
  Match,
  Precondition,
  Reindexed,
  StoredVersion,
  TermsOf,
  Write,
} from '../store.js';
import { backUp } from './backup.js';
import type { Bytes } from './bytes.js';
import { Checker } from './check.js';
import { prepareFolder } from './data-file.js';
import { withDump } from './dump.js';
import { type Environment, openEnvironment } from './environment.js';
import { readLatest } from './globals/ids.js';
import { findVersion, readRecord } from './globals/log.js';
import { findType } from './globals/meta.js';
import { readChildren, readNode } from './globals/named.js';
import { history } from './history.js';
import { count, search } from './search/search.js';
import { runInSlices, type Task } from './task.js';
import { Transaction } from './transaction.js';
import type { Job, Outcome } from './write/messages.js';
import { Writer } from './write/writer.js';

const CHECKS_BETWEEN_PAUSES = 200;

/** Opens the store in a folder, and creates both if need be. Any number of processes may. */
export async function openLmdbStore(directory: string): Promise<LmdbStore> {
  const path = resolve(directory);
  prepareFolder(path);
  return new LmdbStore(openEnvironment(path), new Writer(path));
}

export class LmdbStore implements MaintainedStore {
  readonly #environment: Environment;
  readonly #writer: Writer;
  /** What must end before the environment can be closed. */
  readonly #inFlight = new Set<Promise<unknown>>();
  readonly #checks = new Set<Transaction>();
  #closing: Promise<void> | undefined;
  #nextSnapshot: Promise<Transaction> | undefined;

  constructor(environment: Environment, writer: Writer) {
    this.#environment = environment;
    this.#writer = writer;
  }

  async read(typeName: string, id: string, version?: number): Promise<StoredVersion | undefined> {
    const txn = await this.#sharedSnapshot();
    const type = findType(txn, typeName);
    if (type === undefined) return undefined;
    const latest = readLatest(txn, type, id);
    const stamp = latest && version !== undefined ? findVersion(txn, latest, version) : latest;
    return stamp && readRecord(txn, typeName, type, stamp, id);
  }

  search(query: Query): Promise<Match[]> {
    return this.#query((txn) => search(txn, query), query.deadline);
  }

  count(type: string, where: Predicate, deadline?: number): Promise<number> {
    return this.#query((txn) => count(txn, type, where), deadline);
  }

  history(query: HistoryQuery): Promise<HistoryEntry[]> {
    return this.#query((txn) => history(txn, query), query.deadline);
  }

  async getGlobal(key: GlobalKey): Promise<string | undefined> {
    return readNode(this.#snapshot(), nodeKey(key));
  }

  globalChildren(key: GlobalKey, range: ChildRange = {}): Promise<GlobalChild[]> {
    return this.#query((txn) => readChildren(txn, key, range));
  }

  async commit(
    { writes, globals }: Changes,
    preconditions: readonly Precondition[],
  ): Promise<Write | Precondition | undefined> {
    writes.forEach(checkWrite);
    const nodes = globals.map((node) => ({
      key: nodeKey(node.key),
      value: node.kind === 'set' ? node.value : undefined,
    }));
    const conditions = preconditions.map((condition) =>
      condition.kind === 'global'
        ? { key: nodeKey(condition.key), value: condition.value }
        : { type: condition.type, where: condition.where, ids: condition.ids },
    );
    const outcome = await this.#write({ kind: 'commit', conditions, nodes }, writes);
    if (outcome.failedCondition !== undefined) return preconditions[outcome.failedCondition];
    if (outcome.failedWrite !== undefined) return writes[outcome.failedWrite];
    if (outcome.time !== undefined) stampAll(writes, outcome.time);
    return undefined;
  }

  async reindex(resources: readonly Reindexed[]): Promise<void> {
    const bare = resources.map(({ type, id, version, terms }) => ({ type, id, version, terms }));
    await this.#write({ kind: 'reindex', resources: bare });
  }

  /**
   * Adds missing index keys and removes stray ones, going by the terms that are stored. It works in
   * short transactions, so a server can keep running.
   */
  async rebuildKeys(): Promise<void> {
    for (const kind of ['restore', 'prune'] as const) {
      let after: Bytes | undefined;
      do after = (await this.#write({ kind, after })).reached;
      while (after !== undefined);
    }
    await this.#write({ kind: 'recount' });
  }

  /** Yields a sentence for each disagreement within one snapshot of the store. */
  async *check(termsOf: TermsOf): AsyncIterable<string> {
    const txn = this.#snapshot();
    txn.pin();
    this.#checks.add(txn);
    try {
      let steps = 0;
      for (const fault of new Checker(txn, termsOf).run()) {
        if (fault !== undefined) yield fault;
        if (++steps % CHECKS_BETWEEN_PAUSES === 0) await setImmediate();
        this.#assertOpen();
      }
    } finally {
      this.#checks.delete(txn);
      txn.release();
    }
  }

  /** Copies the store as it is now into a new or empty folder, while writes go on. */
  async backup(directory: string): Promise<void> {
    this.#assertOpen();
    await this.#track(backUp(this.#environment.root, resolve(directory)));
  }

  /** Lends out the whole store as it is now. */
  async dump<T>(use: (dump: Dump) => Promise<T>): Promise<T> {
    this.#assertOpen();
    return this.#track(withDump(this.#environment, use));
  }

  close(): Promise<void> {
    this.#closing ??= (async () => {
      await Promise.allSettled(this.#inFlight);
      for (const txn of this.#checks) txn.release();
      await this.#writer.close();
      await this.#environment.root.close();
    })();
    return this.#closing;
  }

  #assertOpen(): void {
    if (this.#closing) throw unavailable('The store is closed');
  }

  /** lmdb keeps a snapshot until its next timer, which would hide another thread's commit. */
  #snapshot(): Transaction {
    this.#assertOpen();
    this.#environment.root.resetReadTxn();
    return new Transaction(this.#environment);
  }

  /** One snapshot for all the reads that begin together. It is still taken after each began. */
  #sharedSnapshot(): Promise<Transaction> {
    this.#nextSnapshot ??= Promise.resolve().then(() => {
      this.#nextSnapshot = undefined;
      return this.#snapshot();
    });
    return this.#nextSnapshot;
  }

  async #query<T>(start: (txn: Transaction) => Task<T>, deadline?: number): Promise<T> {
    const txn = this.#snapshot();
    return this.#track(runInSlices(txn, start(txn), deadline));
  }

  #write(job: Job, writes?: readonly Write[]): Promise<Outcome> {
    this.#assertOpen();
    return this.#track(this.#writer.run(job, writes));
  }

  async #track<T>(work: Promise<T>): Promise<T> {
    this.#inFlight.add(work);
    try {
      return await work;
    } finally {
      this.#inFlight.delete(work);
    }
  }
}

function stampAll(writes: readonly Write[], time: number): void {
  const instant = Buffer.from(new Date(time).toISOString());
  for (const write of writes) {
    write.lastUpdated = time;
    write.bytes?.set(instant, write.stampOffset);
  }
}
