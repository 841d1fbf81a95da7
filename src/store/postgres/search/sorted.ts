/*
 * A sorted page comes from sorting every match, or from a walk along the keys of the first sort key.
 * A walk is quick when matches are common. Unless there are too many to sort, it is given about
 * the time that sorting would take, and then dropped.
 */
import { allOf, anyOf, not, term } from '../../../search/predicate.js';
import type { Position, Predicate, SortKey } from '../../../search/query.js';
import { isKeyed } from '../../../search/term.js';
import { serialAfter, tieOf } from '../../paging.js';
import { type Bytes, decodeText } from '../../text.js';
import { BY_TIME, KEY_LENGTH, TIME_LENGTH, tagOf, timeKey } from '../keys.js';
import { nameOf, PAST_TEXT, toBytes } from '../resources.js';
import { fieldOf, inIndexes, lookUp, type Row, termsOf } from './filter.js';
import { type Hit, KEYS_FOR_A_LOOKUP, load, matchesAmong, type Selection, sieve } from './page.js';
import type { Sized } from './sizes.js';
import { candidates, sourcesOf } from './sources.js';
import { any, inSet, Statement } from './statement.js';
import { type Found, inSerialOrder } from './unsorted.js';

/** How many keys a walk passes over in the time that it takes to sort one match. */
const KEYS_FOR_A_MATCH = 40;

type SortedHit = Hit & Readonly<Record<`key${number}`, Bytes | null>>;

interface Attempt {
  /** The most keys to pass over. */
  readonly budget?: number;
  /** Whether to gather the candidates first, so that passing over a key takes no look-up. */
  readonly hashed?: boolean;
}

interface Request extends Selection {
  readonly sort: readonly SortKey[];
  readonly limit: number;
  readonly after: Position | undefined;
  readonly ranked: readonly [Sized, ...Sized[]];
}

export async function findSorted(
  selection: Selection,
  sort: readonly SortKey[],
  limit: number,
  after: Position | undefined,
): Promise<Found[]> {
  const { session, sizes, type, where } = selection;
  const ranked = await sizes.rank(session, sourcesOf(type, where));
  return inOrder({ ...selection, sort, limit, after, ranked });
}

async function inOrder(request: Request): Promise<Found[]> {
  const { sort, limit, after, ranked } = request;
  const [first] = sort;
  if (!first) {
    const hits = await inSerialOrder(request, ranked, limit, after ? serialAfter(after.tie) : 0);
    return hits.map((hit) => ({ hit, position: { keys: [], tie: tieOf(hit.serial) } }));
  }
  const { size } = ranked[0];
  const indexes = first.by === 'term' ? first.indexes : [BY_TIME];
  const isSmall = size <= 2 * limit && size < request.sizes.bounds.many;
  if (isSmall || indexes.length === 0 || !indexes.every(isKeyed)) return sortAll(request);
  if (after?.keys[0] === null) return withNoValue(request, indexes);
  if (size >= request.sizes.bounds.many) {
    const found = await walk(request, indexes, {});
    if (found.length === limit || first.by !== 'term') return found;
    const rest = { ...request, limit: limit - found.length, after: undefined };
    return [...found, ...(await withNoValue(rest, indexes))];
  }
  // Walks of several indexes that were cut short at different values cannot be merged.
  for (const attempt of indexes.length === 1 ? attemptsFor(request) : []) {
    const found = await walk(request, indexes, attempt);
    if (found.length === limit) return found;
  }
  return sortAll(request);
}

/** Each costs at most about what the next one takes to start. */
function attemptsFor({ ranked: [{ size }], sizes }: Request): Attempt[] {
  const hashed = { budget: KEYS_FOR_A_MATCH * size, hashed: true };
  return size < sizes.bounds.few
    ? [hashed]
    : [{ budget: Math.ceil(size / KEYS_FOR_A_LOOKUP) }, hashed];
}

/** The matches that lack the first sort key, which come last and in the order of the others. */
async function withNoValue(request: Request, indexes: readonly string[]): Promise<Found[]> {
  const { where, sort, after } = request;
  const found = await inOrder({
    ...request,
    where: allOf([where, not(anyOf(indexes.map((index) => term(index))))]),
    sort: sort.slice(1),
    after: after && { keys: after.keys.slice(1), tie: after.tie },
  });
  return found.map(({ hit, position: { keys, tie } }) => ({
    hit,
    position: { keys: [null, ...keys], tie },
  }));
}

function sortAll(request: Request): Promise<Found[]> {
  const sql = new Statement();
  const matches = matchesAmong(sql, request, request, (row) => keysOf(sql, row, request));
  return firstOf(request, sql, `SELECT r.* ${matches} AND ${isPast(sql, request)}`);
}

function walk(
  request: Request,
  indexes: readonly string[],
  { budget, hashed }: Attempt,
): Promise<Found[]> {
  const { ranked, sort, limit } = request;
  const { by, descending } = sort[0] as SortKey;
  const direction = descending ? 'DESC' : 'ASC';
  const sql = new Statement();
  const [from, to] = boundsOf(request).map((bound) => sql.text(bound));
  const sources = ranked.map(({ source }) => source);
  const tables = hashed
    ? [`chosen AS (SELECT ARRAY(${candidates(sql, ranked[0].source)}) AS serials)`]
    : [];
  const mayMatch = hashed ? inSet('k.serial', '(SELECT serials FROM chosen)') : sieve(sql, sources);
  const isOwnKey = by === 'term' ? `k.value = left(r.key0, ${KEY_LENGTH})` : 'true';
  const match = `LATERAL ${lookUp(sql, 'k.serial', request, (row) => keysOf(sql, row, request))} r
    WHERE ${mayMatch} AND ${isOwnKey} AND ${isPast(sql, request)}`;

  // The walk stops among keys of one value, whose order it does not know, so all of those are read.
  const walks = indexes.map((index, n) => {
    const keys =
      by === 'id'
        ? 'SELECT * FROM (SELECT name AS value, serial FROM resources) names WHERE true'
        : `SELECT value, serial FROM keys WHERE tag = ${sql.number(tagOf(request.type, index))}`;
    const most = budget === undefined ? 'OFFSET 0' : `LIMIT ${sql.number(budget)}`;
    tables.push(`head${n} AS (
      SELECT k.value, r.* FROM (
        ${keys} AND value >= ${from} AND value <= ${to} ORDER BY value ${direction} ${most}
      ) k, ${match} ORDER BY k.value ${direction} LIMIT ${sql.number(limit)})`);
    const last = `(SELECT ${descending ? 'min' : 'max'}(value) FROM head${n})`;
    return `SELECT * FROM head${n} WHERE value <> ${last}
      UNION SELECT k.value, r.* FROM (${keys} AND value = ${last} OFFSET 0) k, ${match}`;
  });
  return firstOf(request, sql, `WITH ${tables.join(', ')} ${walks.join(' UNION ')}`);
}

/** The least and greatest key that a walk need look at. */
function boundsOf({ type, where, sort, after }: Request): Bytes[] {
  const key = sort[0] as SortKey;
  const start = key.by === 'id' ? nameOf(type, '') : '';
  let [from, to] = [start, start + PAST_TEXT];
  const narrow = (least: Bytes, greatest: Bytes) => {
    if (least > from) from = least;
    if (greatest < to) to = greatest;
  };
  for (const clause of key.by === 'updated' ? clausesOf(where) : []) {
    if (clause.kind === 'updated')
      narrow(timeKey(clause.from ?? 0), timeKey(clause.to ?? Infinity));
  }
  const last = after?.keys[0];
  if (typeof last === 'string') {
    const value = encodeKey(type, key, last).slice(0, key.by === 'term' ? KEY_LENGTH : undefined);
    narrow(key.descending ? from : value, key.descending ? value : to);
  }
  return [from, to];
}

function clausesOf(where: Predicate): readonly Predicate[] {
  return where.kind === 'and' ? where.of.flatMap(clausesOf) : [where];
}

async function firstOf(request: Request, sql: Statement, matches: string): Promise<Found[]> {
  const { sort, limit } = request;
  const keys = sort.map(({ descending }, n) => `key${n} ${descending ? 'DESC' : 'ASC'} NULLS LAST`);
  const order = `${keys.join(', ')}, serial`;
  const page = `SELECT * FROM (${matches}) matches ORDER BY ${order} LIMIT ${sql.number(limit)}`;
  return (await load<SortedHit>(request, sql, page, order)).map((hit) => ({
    hit,
    position: { keys: sort.map((key, n) => decodeKey(key, hit, n)), tie: tieOf(hit.serial) },
  }));
}

/** The columns key0, key1 and so on. */
function keysOf(sql: Statement, row: Row, { sort }: Request): string[] {
  return sort.map((key, n) => {
    if (key.by === 'term') {
      return `(SELECT ${key.descending ? 'max' : 'min'}(${fieldOf(0)}) FROM ${termsOf(sql, row)}
        WHERE ${inIndexes(sql, key.indexes)}) AS key${n}`;
    }
    const time = `lpad(to_hex(updated), ${TIME_LENGTH}, '0') COLLATE "C"`;
    return `${key.by === 'id' ? 'name' : time} AS key${n}`;
  });
}

function encodeKey(type: string, { by }: SortKey, value: string): Bytes {
  if (by === 'term') return toBytes(value);
  return by === 'id' ? nameOf(type, value) : timeKey(Date.parse(value));
}

function decodeKey({ by }: SortKey, hit: SortedHit, n: number): string | null {
  if (by !== 'term') return by === 'id' ? decodeText(hit.id) : new Date(hit.updated).toISOString();
  const value = hit[`key${n}`] ?? null;
  return value === null ? null : decodeText(value);
}

/** Holds for a match `r` that comes after the request's position. */
function isPast(sql: Statement, { type, sort, after }: Request): string {
  if (!after) return 'true';
  return sort.reduceRight(
    (ifEqual, key, n) => {
      const last = after.keys[n] ?? null;
      if (last === null) return `(r.key${n} IS NULL AND ${ifEqual})`;
      const value = sql.text(encodeKey(type, key, last));
      return any([
        `r.key${n} IS NULL`,
        `r.key${n} ${key.descending ? '<' : '>'} ${value}`,
        `(r.key${n} = ${value} AND ${ifEqual})`,
      ]);
    },
    `r.serial >= ${sql.number(serialAfter(after.tie))}`,
  );
}
