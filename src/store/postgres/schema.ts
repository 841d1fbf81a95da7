/* The tables, as a list of steps. A released step never changes; a new one goes at the end. */
import { SetupError } from '../../setup-error.js';
import type { Address } from './address.js';
import type { Database } from './database.js';
import { isLostRace, Refused } from './faults.js';
import type { Session } from './session.js';

/** No two indexes of a table can serve the same condition, so that no plan is left to choose. */
const STEPS = [
  `CREATE SEQUENCE serials;
   CREATE TABLE resources (
     serial bigint PRIMARY KEY,
     updated bigint NOT NULL,
     version integer NOT NULL,
     name text COLLATE "C" NOT NULL UNIQUE,
     terms text[] COLLATE "C"
   );
   CREATE TABLE versions (
     serial bigint NOT NULL,
     updated bigint NOT NULL,
     version integer NOT NULL,
     created boolean NOT NULL,
     method text NOT NULL,
     type text COLLATE "C" NOT NULL,
     id text COLLATE "C" NOT NULL,
     place text COLLATE "C" NOT NULL,
     json text,
     PRIMARY KEY (serial, version)
   );
   CREATE INDEX history ON versions (place);
   CREATE INDEX type_history ON versions ((type || '/' || place));
   CREATE TABLE keys (
     tag bigint NOT NULL,
     serial bigint NOT NULL,
     value text COLLATE "C" NOT NULL,
     PRIMARY KEY (tag, value, serial)
   );
   CREATE TABLE globals (key bytea PRIMARY KEY, ends integer[] NOT NULL, value bytea NOT NULL);
   CREATE TABLE locks (name text COLLATE "C", lane integer, PRIMARY KEY (name, lane));`,
];

const ATTEMPTS = 5;
/** A schema, table or type that another server made a moment ago. */
const MADE_MEANWHILE = ['42P06', '42P07', '42710'];

/** Brings the tables up to date. With `create` false, there must be a store already. */
export async function prepareSchema(
  database: Database,
  address: Address,
  create: boolean,
): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await database.use('write', (session) => prepare(session, address, create), Infinity);
    } catch (error) {
      const isDuplicate = error instanceof Refused && MADE_MEANWHILE.includes(error.code);
      if (attempt === ATTEMPTS || !(isDuplicate || isLostRace(error))) throw error;
    }
  }
}

async function prepare(session: Session, address: Address, create: boolean): Promise<void> {
  const { schema, label } = address;
  const { hasSchema, version } = await survey(session, address);
  if (version === STEPS.length) return;
  if (version > STEPS.length) {
    throw new SetupError(
      `The store at ${label} has schema version ${version}, and this release knows up to ` +
        `${STEPS.length}; upgrade fhirhook`,
    );
  }
  if (version === 0 && !create) {
    throw new SetupError(`There is no store in the schema ${schema} at ${label}; check --store`);
  }
  await session.transaction(async () => {
    if (!hasSchema) await session.queryOnce(`CREATE SCHEMA "${schema}"`);
    if (version === 0) {
      await session.queryOnce('CREATE TABLE fhirhook_schema (version integer PRIMARY KEY)');
    }
    for (const [done, step] of STEPS.entries()) {
      if (done < version) continue;
      // A second server waits at this row, loses the race for it, and finds the work done.
      await session.queryOnce('INSERT INTO fhirhook_schema VALUES ($1)', [done + 1]);
      await session.queryOnce(step);
    }
  });
}

async function survey(session: Session, { schema, label }: Address) {
  const [found] = await session.queryOnce<{
    encoding: string;
    read_only: string;
    has_schema: boolean;
    has_store: boolean;
  }>(
    `SELECT current_setting('server_encoding') AS encoding,
       current_setting('transaction_read_only') AS read_only,
       EXISTS (SELECT 1 FROM pg_namespace WHERE nspname = $1) AS has_schema,
       EXISTS (SELECT 1 FROM pg_tables WHERE schemaname = $1 AND tablename = 'fhirhook_schema')
         AS has_store`,
    [schema],
  );
  if (found?.encoding !== 'UTF8') {
    throw new SetupError(
      `The database at ${label} has the encoding ${found?.encoding}; create one with ENCODING 'UTF8'`,
    );
  }
  if (found.read_only === 'on') {
    throw new SetupError(`The database at ${label} is read-only; name the primary`);
  }
  const steps = found.has_store
    ? await session.queryOnce<{ version: number }>(
        `SELECT version FROM "${schema}".fhirhook_schema`,
      )
    : [];
  return { hasSchema: found.has_schema, version: Math.max(0, ...steps.map((s) => s.version)) };
}
