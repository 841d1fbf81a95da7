/*
 * resources: the latest version of every resource, with all that a search needs to know of it.
 * Its name is Type/id, and a deleted one has no terms.
 *
 * Names, terms and keys are held as `Bytes`, one character for each byte of their UTF-8. So they
 * sort by code point, a length in SQL is a length here, and a lone surrogate survives.
 */
import { type Bytes, decodeText, encodeText } from '../text.js';
import { bigintArray, textArray } from './arrays.js';
import { addKeys, type Indexed, type KeyRow, keyRow, keysOf, removeKeys } from './keys.js';
import type { Session } from './session.js';

/** Sorts after every byte that UTF-8 uses, and so can also part one term from the next. */
export const PAST_TEXT = '\xff';

export interface ResourceRow extends Indexed {
  readonly serial: number;
  readonly name: Bytes;
  readonly version: number;
}

/** PostgreSQL takes no NUL. No stored field holds 0x01 either, so that compares just the same. */
export function toBytes(text: string): Bytes {
  return encodeText(text).replaceAll('\x00', '\x01');
}

export function nameOf(type: string, id: string): Bytes {
  return toBytes(`${type}/${id}`);
}

export function typeOf({ name }: Pick<ResourceRow, 'name'>): string {
  return decodeText(name.slice(0, name.indexOf('/')));
}

/** Holds the rows until the transaction ends. Taking them in one order prevents deadlocks. */
export async function lockResources(
  session: Session,
  names: readonly Bytes[],
): Promise<Map<Bytes, ResourceRow>> {
  if (names.length === 0) return new Map();
  const rows = await session.query<ResourceRow>(
    'SELECT * FROM resources WHERE name = ANY ($1::text[]) ORDER BY name FOR UPDATE',
    [textArray(names)],
  );
  return new Map(rows.map((row) => [row.name, row]));
}

const UPSERT = `
  INSERT INTO resources (serial, updated, version, name, terms)
  SELECT serial, updated, version, name, string_to_array(terms, '${PAST_TEXT}')
  FROM unnest($1::bigint[], $2::bigint[], $3::bigint[], $4::text[], $5::text[])
    AS given (serial, updated, version, name, terms)
  ON CONFLICT (serial) DO UPDATE
    SET updated = excluded.updated, version = excluded.version, terms = excluded.terms`;

/** Writes rows in place of those in `stored`, and touches only the keys that differ. */
export async function putResources(
  session: Session,
  rows: readonly ResourceRow[],
  stored: ReadonlyMap<Bytes, ResourceRow> = new Map(),
): Promise<void> {
  if (rows.length === 0) return;
  const added: KeyRow[] = [];
  const removed: KeyRow[] = [];
  for (const row of rows) {
    const type = typeOf(row);
    const old = keysOf(stored.get(row.name));
    for (const key of keysOf(row)) if (!old.delete(key)) added.push(keyRow(type, row.serial, key));
    for (const key of old) removed.push(keyRow(type, row.serial, key));
  }
  await Promise.all([
    session.query(UPSERT, [
      bigintArray(rows.map(({ serial }) => serial)),
      bigintArray(rows.map(({ updated }) => updated)),
      bigintArray(rows.map(({ version }) => version)),
      textArray(rows.map(({ name }) => name)),
      textArray(rows.map(({ terms }) => terms?.join(PAST_TEXT))),
    ]),
    removeKeys(session, removed),
    addKeys(session, added),
  ]);
}
