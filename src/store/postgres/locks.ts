/*
 * Shared and exclusive locks, made of row locks alone.
 *
 * A lock is one row in `locks` for each lane. A write transaction first takes a lane that is free,
 * by that lane's row of the lock called LANE. It then holds a lock shared by taking the row of its
 * own lane, and exclusive by taking them all. So transactions that share a lock touch no row in
 * common, and no row is ever rewritten.
 */
import { randomInt } from 'node:crypto';
import type { GlobalKey } from '../store.js';
import { type Bytes, encodeText } from '../text.js';
import { textArray } from './arrays.js';
import { toBytes } from './resources.js';
import type { Session } from './session.js';

/** How many write transactions can be open at once, over all servers. It is part of the schema. */
const LANES = 32;
const LANE = 'lane';
/** Hooks can make any number of globals and nodes, so these share a bounded number of locks. */
const USER_GLOBAL_LOCKS = 251;
const NODE_LOCKS = 13;

/** The locks that a transaction needs. */
export class Claims {
  readonly shared = new Set<string>();
  readonly exclusive = new Set<string>();

  /** No other transaction may be open. */
  static everything(): Claims {
    const claims = new Claims();
    claims.exclusive.add(LANE);
    return claims;
  }

  write(type: string): void {
    this.shared.add(`type ${type}`);
  }

  /** What a search of the type finds must not change. */
  search(type: string): void {
    this.exclusive.add(`type ${type}`);
  }

  node(use: 'check' | 'set' | 'kill', [space, name]: GlobalKey, key: Bytes): void {
    const tree = `${space} ${space === 'user' ? hash(encodeText(name)) % USER_GLOBAL_LOCKS : name}`;
    if (use === 'kill') return void this.exclusive.add(tree);
    this.shared.add(tree);
    this[use === 'set' ? 'exclusive' : 'shared'].add(`${tree} ${hash(key) % NODE_LOCKS}`);
  }
}

/** FNV-1a. Every server must come to the same lock, so it is part of the schema too. */
function hash(bytes: Bytes): number {
  let sum = 0x811c9dc5;
  for (let i = 0; i < bytes.length; i++) sum = Math.imul(sum ^ bytes.charCodeAt(i), 0x01000193);
  return sum >>> 0;
}

const lanes = (test: string) => `SELECT lane FROM locks WHERE name = '${LANE}' AND ${test}`;

/** Looks for a free lane from $3 on, then before it, and failing that waits for $3. */
const TAKE = `
  WITH mine AS MATERIALIZED (
    SELECT coalesce(
      (${lanes('lane >= $3')} LIMIT 1 FOR UPDATE SKIP LOCKED),
      (${lanes('lane < $3')} LIMIT 1 FOR UPDATE SKIP LOCKED),
      (${lanes('lane = $3')} FOR UPDATE)
    ) AS lane
  )
  SELECT count(*) AS held
  FROM mine, unnest($1::text[], $2::boolean[]) AS wanted (name, whole), LATERAL (
    SELECT 1 FROM locks
    WHERE name = wanted.name
      AND lane >= CASE WHEN whole THEN 0 ELSE mine.lane END
      AND lane <= CASE WHEN whole THEN ${LANES} ELSE mine.lane END
    ORDER BY lane FOR UPDATE
  ) taken`;

export class Locks {
  /** Locks whose rows are known to be there. */
  readonly #made = new Set<string>();

  /** Runs `work` in a transaction. Statements that it sends queue up behind the wait for locks. */
  async holding<T>(session: Session, claims: Claims, work: () => Promise<T>): Promise<T> {
    // Every transaction takes its locks in one order, which prevents deadlocks.
    const names = [...new Set([...claims.shared, ...claims.exclusive])].sort();
    await this.#make(session, [LANE, ...names]);
    return session.transaction(async () => {
      const [, result] = await Promise.all([this.#take(session, names, claims), work()]);
      return result;
    });
  }

  async #make(session: Session, names: readonly string[]): Promise<void> {
    const unknown = names.filter((name) => !this.#made.has(name)).sort();
    if (unknown.length === 0) return;
    await session.query(
      `INSERT INTO locks SELECT name, lane
       FROM unnest($1::text[]) AS name, generate_series(0, ${LANES - 1}) AS lane
       ON CONFLICT DO NOTHING`,
      [textArray(unknown.map(toBytes))],
    );
    for (const name of unknown) this.#made.add(name);
  }

  async #take(session: Session, names: readonly string[], { exclusive }: Claims): Promise<void> {
    const whole = names.map((name) => exclusive.has(name));
    const values = [textArray(names.map(toBytes)), whole, randomInt(LANES)];
    const [row] = await session.query<{ held: number }>(TAKE, values);
    if (row?.held === whole.reduce((sum, isWhole) => sum + (isWhole ? LANES : 1), 0)) return;
    this.#made.clear();
    throw new Error('Rows are missing from the table of locks; the next write puts them back');
  }
}

/** Returns once every write transaction that was open at the call has ended. It holds up none. */
export async function awaitOpenWrites(session: Session): Promise<void> {
  const glance = async (text: string, values?: unknown[]) => {
    const [, rows] = await Promise.all([
      session.query('BEGIN'),
      session.query<{ lane: number }>(text, values),
      session.query('ROLLBACK'),
    ]);
    return rows.map(({ lane }) => lane);
  };
  const free = new Set(await glance(`${lanes('true')} FOR SHARE SKIP LOCKED`));
  for (let lane = 0; lane < LANES; lane++) {
    if (!free.has(lane)) await glance(`${lanes('lane = $1')} FOR SHARE`, [lane]);
  }
}
