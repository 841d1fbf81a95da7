/*
 * keys: the one index that searches use.
 *
 *     tag     a hash of the resource type and the index name
 *     value   the first field of a term, cut at KEY_LENGTH
 *     serial  the resource
 *
 * Keys only propose candidates. The terms in `resources` decide.
 */
import { createHash } from 'node:crypto';
import { FIELD_SEPARATOR, INDEX_NAME_LENGTH, isKeyed } from '../../search/term.js';
import type { Bytes } from '../text.js';
import { bigintArray, textArray } from './arrays.js';
import type { Session } from './session.js';

export const KEY_LENGTH = 128;
/** Two indexes that hold every current resource: with no value, and by its time. */
export const ALL = '\x01all_';
export const BY_TIME = '\x01time';

export const TIME_LENGTH = 12;
const END_OF_TIME = 16 ** TIME_LENGTH - 1;

/** Hex digits that sort as times do. */
export function timeKey(time: number): string {
  const bounded = Math.min(Math.max(Math.ceil(time), 0), END_OF_TIME);
  return bounded.toString(16).padStart(TIME_LENGTH, '0');
}

const tags = new Map<string, Map<string, number>>();

export function tagOf(type: string, index: string): number {
  let ofType = tags.get(type);
  if (!ofType) {
    ofType = new Map();
    tags.set(type, ofType);
  }
  let tag = ofType.get(index);
  if (tag === undefined) {
    tag = createHash('sha256').update(`${type}/${index}`).digest().readUIntBE(0, 6);
    ofType.set(index, tag);
  }
  return tag;
}

/** What a resource's keys follow from. A deleted one has no terms. */
export interface Indexed {
  readonly updated: number;
  readonly terms: readonly Bytes[] | null;
}

/** Each key as its index name and value. */
export function keysOf(resource: Indexed | undefined): Set<Bytes> {
  if (!resource?.terms) return new Set();
  const keys = new Set([ALL, BY_TIME + timeKey(resource.updated)]);
  for (const term of resource.terms) {
    if (!isKeyed(term)) continue;
    const end = term.indexOf(FIELD_SEPARATOR, INDEX_NAME_LENGTH);
    keys.add(term.slice(0, Math.min(end < 0 ? term.length : end, INDEX_NAME_LENGTH + KEY_LENGTH)));
  }
  return keys;
}

export interface KeyRow {
  readonly tag: number;
  readonly value: Bytes;
  readonly serial: number;
}

export function keyRow(type: string, serial: number, key: Bytes): KeyRow {
  const tag = tagOf(type, key.slice(0, INDEX_NAME_LENGTH));
  return { tag, value: key.slice(INDEX_NAME_LENGTH), serial };
}

const GIVEN = 'unnest($1::bigint[], $2::text[], $3::bigint[]) AS given (tag, value, serial)';
const IS_GIVEN = 'keys.tag = given.tag AND keys.value = given.value AND keys.serial = given.serial';

function columnsOf(rows: readonly KeyRow[]): Buffer[] {
  return [
    bigintArray(rows.map(({ tag }) => tag)),
    textArray(rows.map(({ value }) => value)),
    bigintArray(rows.map(({ serial }) => serial)),
  ];
}

export async function addKeys(session: Session, rows: readonly KeyRow[]): Promise<void> {
  if (rows.length === 0) return;
  await session.query(
    `INSERT INTO keys (tag, value, serial) SELECT * FROM ${GIVEN}`,
    columnsOf(rows),
  );
}

export async function removeKeys(session: Session, rows: readonly KeyRow[]): Promise<void> {
  if (rows.length === 0) return;
  // A plan kept from when the table was tiny could read all of it.
  await session.queryOnce(`DELETE FROM keys USING ${GIVEN} WHERE ${IS_GIVEN}`, columnsOf(rows));
}

export function missingKeys(session: Session, rows: readonly KeyRow[]): Promise<KeyRow[]> {
  return session.query(
    `SELECT * FROM ${GIVEN} WHERE NOT EXISTS (SELECT 1 FROM keys WHERE ${IS_GIVEN} OFFSET 0)`,
    columnsOf(rows),
  );
}
