import type { Reindexed } from '../../store.js';
import {
  packTerms,
  readEntry,
  readEntryById,
  removeEntry,
  writeEntry,
} from '../globals/current.js';
import { readLatest, type Stamp, writeLatest } from '../globals/ids.js';
import { updateKeys } from '../globals/index-keys.js';
import { hasJson, logKey, writeRecord, writeSuperseded } from '../globals/log.js';
import {
  addType,
  type Counter,
  countOf,
  findType,
  readCounter,
  writeCounter,
} from '../globals/meta.js';
import { killNode, readNode, writeNode } from '../globals/named.js';
import { findHits } from '../search/search.js';
import { runToEnd } from '../task.js';
import type { Transaction } from '../transaction.js';
import type { CommitJob, Condition, Job, Outcome, UnpackedWrite } from './messages.js';
import { pruneKeys, recount, restoreKeys } from './repair.js';

/** A resource that a commit writes. `version` runs ahead of `latest` as the writes are checked. */
interface Resource {
  latest: Stamp | undefined;
  version: number;
}

const sleeper = new Int32Array(new SharedArrayBuffer(4));

/** The jobs of one write transaction. Each sees those before it, and checks before it writes. */
export class Batch {
  readonly #txn: Transaction;
  readonly #counters = new Map<Counter, number>();
  #clock: { time: number; instant: Buffer } | undefined;

  constructor(txn: Transaction) {
    this.#txn = txn;
  }

  run(job: Job, writes: readonly UnpackedWrite[]): Outcome {
    switch (job.kind) {
      case 'commit':
        return this.#commit(job, writes);
      case 'reindex':
        for (const resource of job.resources) this.#reindex(resource);
        return {};
      case 'restore':
        return { reached: restoreKeys(this.#txn, job.after) };
      case 'prune':
        return { reached: pruneKeys(this.#txn, job.after) };
      case 'recount':
        this.saveCounters();
        recount(this.#txn);
        return {};
    }
  }

  saveCounters(): void {
    for (const [counter, value] of this.#counters) writeCounter(this.#txn, counter, value);
    this.#counters.clear();
  }

  #add(counter: Counter, amount: number): number {
    const value = (this.#counters.get(counter) ?? readCounter(this.#txn, counter)) + amount;
    this.#counters.set(counter, value);
    return value;
  }

  #commit({ conditions, nodes }: CommitJob, writes: readonly UnpackedWrite[]): Outcome {
    const failedCondition = conditions.findIndex((condition) => !this.#holds(condition));
    if (failedCondition >= 0) return { failedCondition };

    const resources = new Map<string, Resource>();
    const targets: Resource[] = [];
    for (const { type, id, version } of writes) {
      const name = `${type}\x00${id}`;
      const resource = resources.get(name) ?? this.#look(type, id);
      if (resource.version++ !== version - 1) return { failedWrite: targets.length };
      resources.set(name, resource);
      targets.push(resource);
    }

    for (const [i, resource] of targets.entries()) {
      resource.latest = this.#write(writes[i] as UnpackedWrite, resource.latest);
    }
    for (const { key, value } of nodes) {
      if (value === undefined) killNode(this.#txn, key);
      else writeNode(this.#txn, key, value);
    }
    return { time: this.#clock?.time };
  }

  #holds(condition: Condition): boolean {
    if ('key' in condition) return readNode(this.#txn, condition.key) === condition.value;
    const { type, where } = condition;
    const ids = new Set(condition.ids);
    const hits = runToEnd(findHits(this.#txn, { type, where, sort: [], limit: ids.size + 1 }));
    return hits.length === ids.size && hits.every(({ entry }) => ids.has(entry.id));
  }

  #look(typeName: string, id: string): Resource {
    const type = findType(this.#txn, typeName);
    const latest = type === undefined ? undefined : readLatest(this.#txn, type, id);
    return { latest, version: latest?.version ?? 0 };
  }

  #write(write: UnpackedWrite, previous: Stamp | undefined): Stamp {
    const txn = this.#txn;
    const { id, version, flags, json } = write;
    const type = findType(txn, write.type) ?? addType(txn, write.type);
    this.#clock ??= this.#tick();
    const serial = previous?.serial ?? this.#add('serial', 1);
    const stamp = { serial, version, lastUpdated: this.#clock.time };
    const before = previous && readEntry(txn, type, serial);
    const isCurrent = hasJson(flags);
    const terms = isCurrent ? write.terms.toString('latin1') : '';

    if (isCurrent) json.set(this.#clock.instant, write.stampOffset);
    writeRecord(txn, logKey(type, stamp), flags, id, json);
    writeLatest(txn, type, id, stamp);
    if (previous) writeSuperseded(txn, previous);
    if (isCurrent) writeEntry(txn, type, id, stamp, terms);
    else removeEntry(txn, type, serial);
    updateKeys(txn, type, serial, before?.packedTerms ?? '', terms);
    if (isCurrent !== (before !== undefined)) this.#add(countOf(type), isCurrent ? 1 : -1);
    return stamp;
  }

  /**
   * Each transaction has a millisecond to itself, so that time alone orders the log. Waiting out
   * the last one's keeps the store's clock from running ahead of the machine's.
   */
  #tick(): { time: number; instant: Buffer } {
    const last = readCounter(this.#txn, 'clock');
    while (Date.now() === last) Atomics.wait(sleeper, 0, 0, 0.1);
    const time = Math.max(Date.now(), last + 1);
    this.#counters.set('clock', time);
    return { time, instant: Buffer.from(new Date(time).toISOString()) };
  }

  #reindex({ type: typeName, id, version, terms }: Reindexed): void {
    const type = findType(this.#txn, typeName);
    if (type === undefined) return;
    const entry = readEntryById(this.#txn, type, id);
    const packed = packTerms(terms);
    if (entry?.version !== version || entry.packedTerms === packed) return;
    writeEntry(this.#txn, type, id, entry, packed);
    updateKeys(this.#txn, type, entry.serial, entry.packedTerms, packed);
  }
}
