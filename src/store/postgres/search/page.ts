/* What the plans for a page have in common. */
import type { Predicate } from '../../../search/query.js';
import type { Session } from '../session.js';
import { VERSION_COLUMNS, type VersionRow } from '../versions.js';
import { lookUp, type Row } from './filter.js';
import type { Sized, Sizes } from './sizes.js';
import { candidates, type Source, soleKey } from './sources.js';
import { all, exists, inSet, type Statement } from './statement.js';

/** How many keys can go into a hash table in the time that it takes to look one up. */
export const KEYS_FOR_A_LOOKUP = 6;

export interface Selection {
  readonly session: Session;
  readonly sizes: Sizes;
  readonly type: string;
  readonly where: Predicate;
}

export interface Hit extends VersionRow {
  readonly serial: number;
}

/** Runs `page`, a query with the columns serial and version among others, and adds the JSON. */
export function load<Extra>(
  { session }: Selection,
  sql: Statement,
  page: string,
  order: string,
): Promise<(Hit & Extra)[]> {
  return sql.run(
    session,
    `SELECT page.*, stored.* FROM (${page}) page, LATERAL (
       SELECT ${VERSION_COLUMNS.replace('version, ', '')} FROM versions
       WHERE serial = page.serial AND version = page.version OFFSET 0
     ) stored ORDER BY ${order}`,
  );
}

/** Holds if the candidate `k` has the key of each other clause: a cheaper test than its terms. */
export function sieve(sql: Statement, others: readonly Source[]): string {
  const keys = others.flatMap((source) => soleKey(source) ?? []);
  return all(
    keys.map(({ tag, values }) =>
      exists(
        'keys',
        `tag = ${sql.number(tag)} AND value = ${sql.text(values[0] ?? '')} AND serial = k.serial`,
      ),
    ),
  );
}

interface Plan {
  readonly ranked: readonly [Sized, ...Sized[]];
  /** By default the smallest. */
  readonly source?: Source;
  /** The least serial. */
  readonly first?: number;
}

/** A FROM and WHERE for the matches `r` among the candidates `k`. */
export function matchesAmong(
  sql: Statement,
  selection: Selection,
  { ranked, source = ranked[0].source, first = 0 }: Plan,
  columns?: (row: Row) => readonly string[],
): string {
  const hashable = Math.min(selection.sizes.bounds.few, KEYS_FOR_A_LOOKUP * ranked[0].size);
  const tests = ranked
    .filter((other) => other.source !== source)
    .map((other) =>
      other.size < hashable
        ? inSet('k.serial', `ARRAY(${candidates(sql, other.source)})`)
        : sieve(sql, [other.source]),
    );
  return `
    FROM (
      SELECT ${soleKey(source) ? '' : 'DISTINCT'} serial FROM (${candidates(sql, source)}) found
      WHERE serial >= ${sql.number(first)} ORDER BY serial OFFSET 0
    ) k, LATERAL ${lookUp(sql, 'k.serial', selection, columns)} r
    WHERE ${all(tests)}`;
}
