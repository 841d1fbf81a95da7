/*
 * versions: every version, as it is served. Its rows never change.
 * A place is the time, serial and version in hex: it orders history, and is the cursor.
 */
import { MAX_VERSION } from '../check-write.js';
import { tieOf } from '../paging.js';
import type { StoredVersion, WriteMethod } from '../store.js';
import { decodeText } from '../text.js';
import { bigintArray, textArray } from './arrays.js';
import type { Database } from './database.js';
import { timeKey } from './keys.js';
import { nameOf, toBytes } from './resources.js';
import type { Session } from './session.js';

export const VERSION_COLUMNS = 'type, id, version, updated, method, created, json';

export interface VersionRow {
  readonly type: string;
  readonly id: string;
  readonly version: number;
  readonly updated: number;
  readonly method: WriteMethod;
  readonly created: boolean;
  readonly json: string | null;
}

/** A version, and the serial of its resource. */
interface Numbered {
  readonly serial: number;
  readonly stored: StoredVersion;
}

export function storedOf(row: VersionRow): StoredVersion {
  return {
    type: decodeText(row.type),
    id: decodeText(row.id),
    version: row.version,
    lastUpdated: row.updated,
    method: row.method,
    created: row.created,
    bytes: row.json === null ? undefined : Buffer.from(row.json),
  };
}

const READ = `
  SELECT v.* FROM resources r, LATERAL (
    SELECT ${VERSION_COLUMNS} FROM versions
    WHERE serial = r.serial AND version = coalesce($2::integer, r.version) OFFSET 0
  ) v WHERE r.name = $1`;

export async function readVersion(
  database: Database,
  type: string,
  id: string,
  version: number | undefined,
): Promise<StoredVersion | undefined> {
  const asked = version ?? 1;
  if (!Number.isInteger(asked) || asked < 1 || asked > MAX_VERSION) return undefined;
  const [row] = await database.read<VersionRow>(READ, [nameOf(type, id), version]);
  return row && storedOf(row);
}

const INSERT = `
  INSERT INTO versions (serial, updated, version, created, method, type, id, place, json)
  SELECT serial, updated, version, created = 1, method, type, id, place, json
  FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::bigint[], $5::text[], $6::text[],
      $7::text[], $8::text[], $9::text[])
    AS given (serial, updated, version, created, method, type, id, place, json)`;

export async function addVersions(session: Session, rows: readonly Numbered[]): Promise<void> {
  if (rows.length === 0) return;
  const stored = rows.map((row) => row.stored);
  await session.query(INSERT, [
    bigintArray(rows.map(({ serial }) => serial)),
    bigintArray(stored.map(({ lastUpdated }) => lastUpdated)),
    bigintArray(stored.map(({ version }) => version)),
    bigintArray(stored.map(({ created }) => Number(created))),
    textArray(stored.map(({ method }) => method)),
    textArray(stored.map(({ type }) => toBytes(type))),
    textArray(stored.map(({ id }) => toBytes(id))),
    textArray(rows.map(placeOf)),
    textArray(stored.map(({ bytes }) => bytes)),
  ]);
}

function placeOf({ serial, stored: { lastUpdated, version } }: Numbered): string {
  return timeKey(lastUpdated) + tieOf(serial) + version.toString(16).padStart(8, '0');
}

/** The time of the newest version that is committed, or 0. */
export const NEWEST_TIME =
  'coalesce((SELECT updated FROM versions ORDER BY place DESC LIMIT 1), 0)';

const BATCH = { rows: 1000, bytes: 8 * 1024 * 1024 };

/** Parts versions into runs that each make a statement of modest size. */
export function* batchesOf<T extends Numbered>(rows: Iterable<T>): Generator<T[], void> {
  let batch: T[] = [];
  let bytes = 0;
  for (const row of rows) {
    batch.push(row);
    bytes += row.stored.bytes?.length ?? 0;
    if (batch.length < BATCH.rows && bytes < BATCH.bytes) continue;
    yield batch;
    batch = [];
    bytes = 0;
  }
  if (batch.length > 0) yield batch;
}
