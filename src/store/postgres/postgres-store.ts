import { PassThrough } from 'node:stream';
import { unavailable } from '../../fhir/outcome.js';
import type { Predicate, Query } from '../../search/query.js';
import { SetupError } from '../../setup-error.js';
import type { Dump, Totals } from '../dump.js';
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
import { parseAddress } from './address.js';
import { check } from './check.js';
import { Coalescer } from './coalesce.js';
import { Database } from './database.js';
import { Outage } from './faults.js';
import { readChildren, readNodes } from './globals.js';
import { History } from './history.js';
import { Claims } from './locks.js';
import { prepareSchema } from './schema.js';
import { count, search } from './search/search.js';
import { type Bounds, Sizes } from './search/sizes.js';
import type { Session } from './session.js';
import { readVersion } from './versions.js';
import { Commit } from './write/commit.js';
import { rebuildKeys } from './write/repair.js';
import { copy, isEmpty, verify } from './write/restore.js';
import { Writer } from './write/writer.js';

interface Options {
  /** Whether to make the tables if there are none. */
  readonly create?: boolean;
  /** Where search plans change. Small ones bring every plan into play on a small store. */
  readonly bounds?: Bounds;
}

/** Opens the store in a database. Any number of processes may. */
export async function openPostgresStore(
  url: string,
  { create = true, bounds }: Options = {},
): Promise<PostgresStore> {
  const address = parseAddress(url);
  const database = new Database(address);
  try {
    await prepareSchema(database, address, create);
  } catch (error) {
    await database.close();
    if (error instanceof SetupError) throw error;
    const reason = error instanceof Outage ? error.reason : (error as Error).message;
    throw new SetupError(
      `Cannot use PostgreSQL at ${address.label}: ${reason}. Check the URL and the database`,
    );
  }
  return new PostgresStore(database, new Sizes(bounds));
}

export class PostgresStore implements MaintainedStore {
  readonly #database: Database;
  readonly #sizes: Sizes;
  readonly #writer: Writer;
  readonly #history: History;
  /** Every search reads the same global first. */
  readonly #globals = new Coalescer<string | undefined>();
  readonly #inFlight = new Set<Promise<unknown>>();
  #closing: Promise<void> | undefined;

  constructor(database: Database, sizes: Sizes) {
    this.#sizes = sizes;
    this.#database = database;
    this.#writer = new Writer(database, this.#sizes);
    this.#history = new History(database);
  }

  read(type: string, id: string, version?: number): Promise<StoredVersion | undefined> {
    return this.#track(() => readVersion(this.#database, type, id, version));
  }

  search(query: Query): Promise<Match[]> {
    return this.#query((session) => search(session, this.#sizes, query), query.deadline);
  }

  count(type: string, where: Predicate, deadline?: number): Promise<number> {
    return this.#query((session) => count(session, this.#sizes, type, where), deadline);
  }

  history(query: HistoryQuery): Promise<HistoryEntry[]> {
    return this.#track(() => this.#history.list(query));
  }

  getGlobal(global: GlobalKey): Promise<string | undefined> {
    return this.#track(() => {
      const key = nodeKey(global);
      const read = async (session: Session) => (await readNodes(session, [key])).get(key);
      return this.#globals.run(key, () => this.#database.use('read', read));
    });
  }

  globalChildren(key: GlobalKey, range: ChildRange = {}): Promise<GlobalChild[]> {
    return this.#query((session) => readChildren(session, key, range));
  }

  commit(
    changes: Changes,
    preconditions: readonly Precondition[],
  ): Promise<Write | Precondition | undefined> {
    return this.#track(() => this.#writer.commit(new Commit(changes, preconditions)));
  }

  reindex(resources: readonly Reindexed[]): Promise<void> {
    return this.#track(() => this.#writer.reindex(resources));
  }

  rebuildKeys(): Promise<void> {
    return this.#track(() => rebuildKeys(this.#writer));
  }

  async *check(termsOf: TermsOf): AsyncIterable<string> {
    const faults = new PassThrough({ objectMode: true });
    const inSnapshot = (session: Session) =>
      session.transaction(async () => {
        await session.queryOnce('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY');
        await check(session, termsOf, (fault) => faults.write(fault));
      });
    this.#query(inSnapshot, Infinity).then(
      () => faults.end(),
      (error) => faults.destroy(error),
    );
    yield* faults;
  }

  /** Takes in a dump and verifies it, in one transaction: after any failure the store is empty. */
  restore(dump: Dump): Promise<Totals> {
    const work = async (session: Session): Promise<Totals> => {
      if (!(await isEmpty(session))) throw notEmpty();
      await copy(session, dump);
      const totals = await verify(session, dump);
      dump.assertUnchanged();
      return totals;
    };
    return this.#track(async () => {
      // First without the locks, which would hold up the servers of a store that is in use.
      if (!(await this.#database.use('read', isEmpty))) throw notEmpty();
      return this.#writer.transaction(Claims.everything(), work, Infinity);
    });
  }

  close(): Promise<void> {
    this.#closing ??= Promise.allSettled(this.#inFlight).then(() => this.#database.close());
    return this.#closing;
  }

  #query<T>(work: (session: Session) => Promise<T>, deadline?: number): Promise<T> {
    return this.#track(() => this.#database.use('search', work, deadline));
  }

  async #track<T>(start: () => Promise<T>): Promise<T> {
    if (this.#closing) throw unavailable('The store is closed');
    const work = start();
    this.#inFlight.add(work);
    try {
      return await work;
    } finally {
      this.#inFlight.delete(work);
    }
  }
}

function notEmpty(): SetupError {
  return new SetupError(
    'The target holds a store that has been used. Name an empty database, or a new schema with ?schema=',
  );
}
