/*
 * A result with no sort comes in order of serial, unless its best source is a great many keys of
 * different values. Then it comes in the order of those keys, and the tie says where in them:
 *
 *     w source . part . serial . value
 */
import type { Position } from '../../../search/query.js';
import { misfit, TIE_LENGTH, tieOf } from '../../paging.js';
import type { Bytes } from '../../text.js';
import { KEY_LENGTH } from '../keys.js';
import { fieldOf, filter, lookUp, passes, type Row, termsOf } from './filter.js';
import { type Hit, load, matchesAmong, type Selection, sieve } from './page.js';
import type { Sized } from './sizes.js';
import { everything, type Listed, type Range, type Source, soleKey, sourcesOf } from './sources.js';
import { Statement } from './statement.js';

const SERIAL_TIE = new RegExp(`^[0-9a-f]{${TIE_LENGTH}}$`);
const WALK_TIE = /^w(\d{1,2})\.(\d{1,6})\.([0-9a-f]{1,12})\.(.*)$/s;

export interface Found {
  readonly hit: Hit;
  readonly position: Position;
}

type Walkable = readonly (Listed | Range)[];

/** The key that a walk last gave. */
interface Mark {
  readonly part: number;
  readonly value: Bytes;
  readonly serial: number;
}

const isWalkable = (source: Source): source is Walkable =>
  source.every(({ kind }) => kind === 'listed' || kind === 'range');

export async function findUnsorted(
  selection: Selection,
  limit: number,
  tie: string | undefined,
): Promise<Found[]> {
  const sources = sourcesOf(selection.type, selection.where);
  if (tie !== undefined && !SERIAL_TIE.test(tie)) {
    const [, n, part, serial = '', value = ''] = WALK_TIE.exec(tie) ?? [];
    const source = sources[Number(n)];
    if (!source || !isWalkable(source) || Number(part) >= source.length) throw misfit();
    const mark = { part: Number(part), serial: Number.parseInt(serial, 16), value };
    return walk(selection, sources, source, limit, mark);
  }
  const ranked = await rank(selection, sources, tie === undefined);
  const [{ source, size }] = ranked;
  const isBroad = size >= selection.sizes.bounds.few;
  if (tie === undefined && isBroad && !soleKey(source) && isWalkable(source)) {
    return walk(selection, sources, source, limit, { part: 0, serial: 0, value: '' });
  }
  const first = tie === undefined ? 0 : Number.parseInt(tie, 16) + 1;
  const hits = await inSerialOrder(selection, ranked, limit, first);
  return hits.map((hit) => ({ hit, position: { keys: [], tie: tieOf(hit.serial) } }));
}

/** Counts no more than it takes to choose. */
async function rank(
  { session, sizes }: Selection,
  sources: readonly Source[],
  mayWalk: boolean,
): Promise<[Sized, ...Sized[]]> {
  const [source] = sources as [Source];
  if (sources.length === 1 && soleKey(source)) return [{ source, size: 0 }];
  const onlyWalkOrNot = sources.length === 1 && mayWalk && isWalkable(source);
  return onlyWalkOrNot
    ? sizes.upTo(sizes.bounds.few, session, sources)
    : sizes.rank(session, sources);
}

export function inSerialOrder(
  selection: Selection,
  ranked: readonly [Sized, ...Sized[]],
  limit: number,
  first: number,
): Promise<Hit[]> {
  // With too many candidates to gather, any keys that are in order already will do.
  const inOrder = () => ranked.find((one) => soleKey(one.source))?.source;
  const source =
    ranked[0].size < selection.sizes.bounds.many
      ? ranked[0].source
      : (inOrder() ?? everything(selection.type));
  const sql = new Statement();
  const page = `SELECT k.serial, r.version ${matchesAmong(sql, selection, { source, ranked, first })}
    ORDER BY k.serial LIMIT ${sql.number(limit)}`;
  return load(selection, sql, page, 'serial');
}

async function walk(
  selection: Selection,
  sources: readonly Source[],
  source: Walkable,
  limit: number,
  mark: Mark,
): Promise<Found[]> {
  const others = sources.filter((other) => other !== source);
  const found: Found[] = [];
  for (let part = mark.part; part < source.length && found.length < limit; part++) {
    const after = part === mark.part ? mark : { part, serial: 0, value: '' };
    const sql = new Statement();
    const page = walkPart(sql, selection, source, others, after, limit - found.length);
    for (const hit of await load<{ value: Bytes }>(selection, sql, page, 'value, serial')) {
      const tie = `w${sources.indexOf(source)}.${part}.${hit.serial.toString(16)}.${hit.value}`;
      found.push({ hit, position: { keys: [], tie } });
    }
  }
  return found;
}

function walkPart(
  sql: Statement,
  selection: Selection,
  source: Walkable,
  others: readonly Source[],
  after: Mark,
  limit: number,
): string {
  const part = source[after.part] as Listed | Range;
  const most = sql.number(limit);
  const isFirst = (row: Row) => [`${isFirstKey(sql, row, source, after.part)} AS is_first`];
  const page = (keys: string, order: string) => `
    SELECT k.*, r.version FROM (
      SELECT value, serial FROM keys WHERE tag = ${sql.number(part.tag)} AND ${keys}
      ORDER BY ${order} OFFSET 0
    ) k, LATERAL ${lookUp(sql, 'k.serial', selection, isFirst)} r
    WHERE ${sieve(sql, others)} AND r.is_first ORDER BY ${order} LIMIT ${most}`;
  const last = after.value.replaceAll('\x00', '\x01');
  if (part.kind === 'range') {
    const [value, serial] = last < part.from ? [part.from, 0] : [last, after.serial];
    return page(
      `(value, serial) > (${sql.text(value)}, ${sql.number(serial)}) AND value < ${sql.text(part.to)}`,
      'value, serial',
    );
  }
  const values = sql.texts(part.values.filter((value) => value >= last));
  const resume = `CASE WHEN wanted = ${sql.text(last)} THEN ${sql.number(after.serial)} ELSE 0 END`;
  return `
    SELECT hits.* FROM unnest(${values}) WITH ORDINALITY AS listed (wanted, n),
      LATERAL (${page(`value = wanted AND serial > ${resume}`, 'serial')}) hits
    ORDER BY n, hits.serial LIMIT ${most}`;
}

/** A resource may have many keys in a source. It is given at the first that it matches by. */
function isFirstKey(sql: Statement, row: Row, source: Walkable, part: number): string {
  const clauses = source.map(({ clause }) => clause);
  const own = clauses[part] as (typeof clauses)[number];
  const notEarlier = `NOT ${filter(sql, row, { kind: 'or', of: clauses.slice(0, part) })}`;
  if (own.kind !== 'term') return `(${notEarlier})`;
  return `(${notEarlier} AND k.value = (
    SELECT min(left(${fieldOf(0)}, ${KEY_LENGTH})) FROM ${termsOf(sql, row)} WHERE ${passes(sql, own)}))`;
}
