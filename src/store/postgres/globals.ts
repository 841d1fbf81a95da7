/*
 * globals: the nodes that have values. `ends` says where in the key each subscript ends, so that
 * SQL can step from one child to the next.
 */
import {
  decodeSubscript,
  endOfSubscript,
  NUMBER,
  nodeKey,
  PAST_SUBSCRIPTS,
} from '../global-key.js';
import type { ChildRange, GlobalChild, GlobalKey } from '../store.js';
import { type Bytes, decodeText, encodeText } from '../text.js';
import { byteaArray, textArray } from './arrays.js';
import type { Session } from './session.js';

const binary = (bytes: Bytes): Buffer => Buffer.from(bytes, 'latin1');
const textOf = (value: Buffer): string => decodeText(value.toString('latin1'));

export function isUnder(key: Bytes, ancestor: Bytes): boolean {
  return key >= ancestor && key < ancestor + PAST_SUBSCRIPTS;
}

/** The values of those nodes that have one. */
export async function readNodes(
  session: Session,
  keys: readonly Bytes[],
): Promise<Map<Bytes, string>> {
  if (keys.length === 0) return new Map();
  const rows = await session.query<{ key: Buffer; value: Buffer }>(
    'SELECT key, value FROM globals WHERE key = ANY ($1::bytea[])',
    [byteaArray(keys.map(binary))],
  );
  return new Map(rows.map(({ key, value }) => [key.toString('latin1'), textOf(value)]));
}

export async function killNode(session: Session, key: Bytes): Promise<void> {
  await session.query('DELETE FROM globals WHERE key >= $1 AND key < $2', [
    binary(key),
    binary(key + PAST_SUBSCRIPTS),
  ]);
}

export async function setNodes(session: Session, nodes: ReadonlyMap<Bytes, string>): Promise<void> {
  if (nodes.size === 0) return;
  const keys = [...nodes.keys()];
  await session.query(
    `INSERT INTO globals (key, ends, value)
     SELECT key, ends::integer[], value
     FROM unnest($1::bytea[], $2::text[], $3::bytea[]) AS given (key, ends, value)
     ON CONFLICT (key) DO UPDATE SET value = excluded.value`,
    [
      byteaArray(keys.map(binary)),
      textArray(keys.map((key) => `{${endsOf(key)}}`)),
      byteaArray([...nodes.values()].map((value) => binary(encodeText(value)))),
    ],
  );
}

function endsOf(key: Bytes): number[] {
  const ends: number[] = [];
  for (let at = 1; at < key.length; ends.push(at)) at = endOfSubscript(key, at);
  return ends;
}

/** Takes one index step for each child, however many descendants it has. */
function childrenSql(reverse: boolean): string {
  const first = (from: string, to: string) => `(
    SELECT substring(key FROM 1 FOR ends[$3::integer]) FROM globals
    WHERE key >= ${from} AND key < ${to} ORDER BY key ${reverse ? 'DESC' : 'ASC'} LIMIT 1)`;
  const next = reverse ? first('$1', 'child') : first("child || decode('03', 'hex')", '$2');
  return `
    WITH RECURSIVE walk (child, n) AS (
      SELECT ${first('$1::bytea', '$2::bytea')}, 1
      UNION ALL
      SELECT ${next}, n + 1 FROM walk WHERE child IS NOT NULL AND n < $4::bigint
    )
    SELECT child, (SELECT value FROM globals WHERE key = child) AS value
    FROM walk WHERE child IS NOT NULL AND n <= $4 ORDER BY n`;
}

export async function readChildren(
  session: Session,
  key: GlobalKey,
  { after, reverse = false, limit = Infinity }: ChildRange,
): Promise<GlobalChild[]> {
  const parent = nodeKey(key);
  const seen = after === undefined ? undefined : nodeKey([...key, after]);
  const from = seen && !reverse ? seen + PAST_SUBSCRIPTS : parent + NUMBER;
  const to = seen && reverse ? seen : parent + PAST_SUBSCRIPTS;
  const most = Math.min(Math.ceil(limit), Number.MAX_SAFE_INTEGER);
  const rows = await session.query<{ child: Buffer; value: Buffer | null }>(childrenSql(reverse), [
    binary(from),
    binary(to),
    key.length,
    most,
  ]);
  return rows.map(({ child, value }) => ({
    subscript: decodeSubscript(child.toString('latin1', parent.length)),
    value: value ? textOf(value) : undefined,
  }));
}
