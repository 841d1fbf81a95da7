import { setTimeout } from 'node:timers/promises';
import type { Reindexed } from '../../store.js';
import { encodeText } from '../../text.js';
import { CONNECTIONS, type Database } from '../database.js';
import { busy, isLostRace, Refused } from '../faults.js';
import { Claims, Locks } from '../locks.js';
import { lockResources, nameOf, putResources } from '../resources.js';
import type { Sizes } from '../search/sizes.js';
import type { Session } from '../session.js';
import type { Commit, Loser } from './commit.js';
import { Group, type Verdict } from './group.js';

/** Commits share a transaction up to this many writes and preconditions. */
const GROUP_SIZE = 500;
const ATTEMPTS = 12;

interface Waiting {
  readonly commit: Commit;
  resolve(loser: Loser | undefined): void;
  reject(error: unknown): void;
}

/** Runs write transactions. Commits that arrive while its connections are busy share the next. */
export class Writer {
  readonly #database: Database;
  readonly #sizes: Sizes;
  readonly #locks = new Locks();
  readonly #queue: Waiting[] = [];
  #running = 0;

  constructor(database: Database, sizes: Sizes) {
    this.#database = database;
    this.#sizes = sizes;
  }

  commit(commit: Commit): Promise<Loser | undefined> {
    return new Promise((resolve, reject) => {
      if (this.#queue.push({ commit, resolve, reject }) === 1) setImmediate(() => this.#start());
    });
  }

  async reindex(resources: readonly Reindexed[]): Promise<void> {
    const claims = new Claims();
    for (const { type } of resources) claims.write(type);
    const byName = new Map(resources.map((one) => [nameOf(one.type, one.id), one]));
    await this.transaction(claims, async (session) => {
      const stored = await lockResources(session, [...byName.keys()]);
      const changed = [...stored.values()].flatMap((row) => {
        const given = byName.get(row.name) as Reindexed;
        if (!row.terms || row.version !== given.version) return [];
        const terms = given.terms.map(encodeText);
        return terms.join('\x00') === row.terms.join('\x00') ? [] : [{ ...row, terms }];
      });
      await putResources(session, changed, stored);
    });
  }

  /** Starts over after a lost race, which is sure to have been rolled back, and after nothing else. */
  async transaction<T>(
    claims: Claims,
    work: (session: Session) => Promise<T>,
    deadline?: number,
  ): Promise<T> {
    const attempt = (session: Session) => this.#locks.holding(session, claims, () => work(session));
    for (let attempts = 1; attempts <= ATTEMPTS; attempts++) {
      try {
        return await this.#database.use('write', attempt, deadline);
      } catch (error) {
        if (!isLostRace(error)) throw error;
        await setTimeout(Math.random() * 2 ** (attempts / 2));
      }
    }
    throw busy();
  }

  #start(): void {
    while (this.#queue.length > 0 && this.#running < CONNECTIONS.write) {
      let size = 0;
      const over = this.#queue.findIndex(({ commit }) => {
        size += commit.size;
        return size > GROUP_SIZE;
      });
      this.#running++;
      void this.#settle(this.#queue.splice(0, over < 0 ? Infinity : over || 1)).then(() => {
        this.#running--;
        this.#start();
      });
    }
  }

  async #settle(group: readonly Waiting[]): Promise<void> {
    let verdicts: Verdict[];
    try {
      verdicts = await this.#run(group.map(({ commit }) => commit));
    } catch (error) {
      // Only those at fault should fail. After an outage the outcome may be unknown, so none reruns.
      const isOwnFault = error instanceof Refused || (error as { status?: number }).status === 400;
      if (isOwnFault && group.length > 1) for (const one of group) await this.#settle([one]);
      else for (const { reject } of group) reject(error);
      return;
    }
    this.#queue.unshift(...group.filter((_, i) => verdicts[i] === 'later'));
    for (const [i, verdict] of verdicts.entries()) {
      if (verdict !== 'later') group[i]?.resolve(verdict === 'done' ? undefined : verdict);
    }
  }

  #run(commits: readonly Commit[]): Promise<Verdict[]> {
    const all = new Claims();
    for (const { claims } of commits) {
      for (const name of claims.shared) all.shared.add(name);
      for (const name of claims.exclusive) all.exclusive.add(name);
    }
    return this.transaction(all, (session) => new Group(session, commits).run(this.#sizes));
  }
}
