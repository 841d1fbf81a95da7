/* What the plans for a page have in common. */
import type { Predicate } from '../../../search/query.js';
import type { Session } from '../session.js';
import { VERSION_COLUMNS, type VersionRow } from '../versions.js';
import { lookUp, type Row } from './filter.js';
import type { Sized, Sizes } from './sizes.js';
import { candidates, type Source, soleKey } from './sources.js';
import { all, exists, type Statement } from './statement.js';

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
export function sieve(sql: Statement, others: readonly Sized[]): string {
  const keys = others.flatMap(({ source }) => soleKey(source) ?? []);
  return all(
    keys.map(({ tag, values }) =>
      exists(
        'keys',
        `tag = ${sql.number(tag)} AND value = ${sql.text(values[0] ?? '')} AND serial = k.serial`,
      ),
    ),
  );
}

/** A FROM and WHERE for the matches `r` among the candidates `k`, from the serial `first` on. */
export function matchesAmong(
  sql: Statement,
  selection: Selection,
  { source, others, first = 0 }: { source: Source; others: readonly Sized[]; first?: number },
  columns?: (row: Row) => readonly string[],
): string {
  return `
    FROM (
      SELECT ${soleKey(source) ? '' : 'DISTINCT'} serial FROM (${candidates(sql, source)}) found
      WHERE serial >= ${sql.number(first)} ORDER BY serial OFFSET 0
    ) k, LATERAL ${lookUp(sql, 'k.serial', selection, columns)} r
    WHERE ${sieve(sql, others)}`;
}
