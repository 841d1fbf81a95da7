import { Client, type ClientBase, type ClientConfig, DatabaseError, Pool, types } from 'pg';
import type { Address } from './address.js';
import { Outage } from './faults.js';
import { Session } from './session.js';

/** Each kind of work has connections of its own, so that slow searches hold up no read or write. */
export const CONNECTIONS = { read: 4, search: 6, write: 3 };
type Purpose = keyof typeof CONNECTIONS;

const QUEUE_TIMEOUT_MS = 30_000;
const IDLE_TIMEOUT_MS = 300_000;
/** Work that takes longer than this has the database asked whether it is still there. */
const PATIENCE_MS = 1000;
const PING_TIMEOUT_MS = 4000;

const SETTINGS = {
  // Each statement is written to have one good plan. These keep statistics from choosing another.
  enable_seqscan: 'off',
  enable_bitmapscan: 'off',
  enable_hashjoin: 'off',
  enable_mergejoin: 'off',
  enable_material: 'off',
  enable_memoize: 'off',
  enable_sort: 'off',
  plan_cache_mode: 'force_generic_plan',
  max_parallel_workers_per_gather: '0',
  jit: 'off',
  default_transaction_isolation: 'read committed',
  default_toast_compression: 'lz4',
  // A server that freezes in the middle of a commit must not keep its locks for ever.
  idle_in_transaction_session_timeout: '20000',
};

/** Leaves out what an engine lacks, and any synchronous_commit that waits for the disk already. */
const SET_UP = `
  SELECT set_config(name, wanted.value, false)
  FROM unnest($1::text[], $2::text[]) AS wanted (name, value) JOIN pg_settings USING (name)
  WHERE (enumvals IS NULL OR wanted.value = ANY (enumvals))
    AND (name <> 'synchronous_commit' OR setting = 'off')`;

/** Connections to one database, and the watch on whether it answers. */
export class Database {
  readonly #config: ClientConfig;
  readonly #pools: Record<Purpose, Pool>;
  /** Work under way: how to abandon it, and when it began. */
  readonly #active = new Map<(outage: Outage) => void, number>();
  readonly #watch = setInterval(() => this.#checkOnSlowWork(), PATIENCE_MS / 2).unref();
  #ping: Promise<void> | undefined;
  /** Set while the database neither answers nor refuses. */
  #silence: Outage | undefined;

  constructor({ connectionString, schema }: Address) {
    this.#config = { connectionString, fallback_application_name: 'fhirhook' };
    const settings = { ...SETTINGS, synchronous_commit: 'on', search_path: `"${schema}"` };
    const onConnect = (client: ClientBase) => {
      // The statements in flight get the same error.
      client.on('error', () => {});
      client.setTypeParser(types.builtins.INT8, Number);
      return client.query(SET_UP, [Object.keys(settings), Object.values(settings)]);
    };
    const pool = (max: number) =>
      new Pool({
        ...this.#config,
        max,
        onConnect,
        pipeline: true,
        keepAlive: true,
        keepAliveInitialDelayMillis: 10_000,
        connectionTimeoutMillis: QUEUE_TIMEOUT_MS,
        idleTimeoutMillis: IDLE_TIMEOUT_MS,
        allowExitOnIdle: true,
        // The pool has dropped the idle connection that failed, and the next use opens another.
      }).on('error', () => {});
    const { read, search, write } = CONNECTIONS;
    this.#pools = { read: pool(read), search: pool(search), write: pool(write) };
  }

  async use<T>(
    purpose: Purpose,
    work: (session: Session) => Promise<T>,
    deadline?: number,
  ): Promise<T> {
    if (this.#silence) throw this.#silence;
    const session = await this.#connect(purpose, deadline);
    const abandon = () => session.break();
    this.#active.set(abandon, Date.now());
    try {
      return await work(session);
    } finally {
      this.#active.delete(abandon);
      session.end();
    }
  }

  /** One statement that finds its rows by key. */
  read<Row>(text: string, values: unknown[] = []): Promise<Row[]> {
    return this.use('read', (session) => session.query<Row>(text, values));
  }

  async close(): Promise<void> {
    const ended = Promise.all(Object.values(this.#pools).map((pool) => pool.end()));
    // A connection that is still being made to a silent host would hold this up.
    if (!this.#silence) await ended;
    clearInterval(this.#watch);
  }

  #connect(purpose: Purpose, deadline: number | undefined): Promise<Session> {
    return new Promise((resolve, reject) => {
      this.#active.set(reject, Date.now());
      this.#pools[purpose].connect((error, client) => {
        const isAwaited = this.#active.delete(reject);
        if (!client) reject(new Outage(error));
        else if (isAwaited) resolve(new Session(client, deadline));
        else client.release();
      });
    });
  }

  #checkOnSlowWork(): void {
    const [oldest = Infinity] = this.#active.values();
    if (this.#silence || Date.now() - oldest > PATIENCE_MS) this.#checkPresence();
  }

  /** A host that vanishes closes no socket, so only a new connection tells it from a slow query. */
  #checkPresence(): void {
    this.#ping ??= this.#tryToConnect().then((silence) => {
      this.#silence = silence;
      this.#ping = undefined;
      if (!silence) return;
      for (const abandon of this.#active.keys()) abandon(silence);
      this.#active.clear();
    });
  }

  async #tryToConnect(): Promise<Outage | undefined> {
    const client = new Client({ ...this.#config, connectionTimeoutMillis: PING_TIMEOUT_MS });
    try {
      await client.on('error', () => {}).connect();
      return undefined;
    } catch (error) {
      // "Too many connections" is an answer too.
      return error instanceof DatabaseError ? undefined : new Outage(error);
    } finally {
      void client.end();
    }
  }
}
