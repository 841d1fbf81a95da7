/* A predicate as a condition on one row of `resources`. */
import { hasJoin } from '../../../search/predicate.js';
import type { FieldTest, JoinPredicate, Predicate, TermPredicate } from '../../../search/query.js';
import { INDEX_NAME_LENGTH } from '../../../search/term.js';
import type { Bytes } from '../../text.js';
import { KEY_LENGTH, tagOf, timeKey } from '../keys.js';
import { nameOf, PAST_TEXT, toBytes } from '../resources.js';
import { all, any, exists, inSet, type Statement } from './statement.js';

/** A list longer than this is hashed. */
const SHORT_LIST = 16;

/** A row of `resources` in a statement. */
export interface Row {
  readonly alias: string;
  readonly type: string;
}

export const idOf = ({ alias }: Row): string =>
  `substr(${alias}.name, strpos(${alias}.name, '/') + 1)`;

/** A source with one row for each term, in the column `term`. */
export function termsOf(sql: Statement, { alias }: Row): string {
  return `(SELECT unnest(${alias}.terms) AS term) ${sql.alias('t')}`;
}

export function fieldOf(n: number): string {
  return `split_part(substr(term, ${INDEX_NAME_LENGTH + 1}), chr(1), ${n + 1})`;
}

export function inIndexes(sql: Statement, indexes: readonly string[]): string {
  return any(indexes.map((index) => startsWith(sql, 'term', toBytes(index))));
}

/**
 * A subquery with the current resource of that serial if it matches, and otherwise no row.
 * `columns` can add to the serial and version.
 */
export function lookUp(
  sql: Statement,
  serial: string,
  { type, where }: { readonly type: string; readonly where: Predicate },
  columns: (row: Row) => readonly string[] = () => [],
): string {
  const row = { alias: sql.alias('r'), type };
  return `(
    SELECT ${['serial', 'version', ...columns(row)].join(', ')} FROM resources ${row.alias}
    WHERE ${row.alias}.serial = ${serial} AND ${isMatch(sql, row, where)} OFFSET 0)`;
}

function isMatch(sql: Statement, row: Row, where: Predicate): string {
  return `${row.alias}.terms IS NOT NULL AND ${filter(sql, row, where)}`;
}

export function filter(sql: Statement, row: Row, predicate: Predicate): string {
  switch (predicate.kind) {
    case 'and':
    case 'or': {
      const cheapFirst = predicate.of.toSorted((a, b) => Number(hasJoin(a)) - Number(hasJoin(b)));
      return (predicate.kind === 'and' ? all : any)(cheapFirst.map((one) => filter(sql, row, one)));
    }
    case 'not':
      return `NOT (${filter(sql, row, predicate.of)})`;
    case 'id':
      return oneOf(sql, idOf(row), predicate.ids);
    case 'updated': {
      const bound = (time: number) => sql.number(Number.parseInt(timeKey(time), 16));
      const { from = 0, to = Infinity } = predicate;
      return `(${row.alias}.updated >= ${bound(from)} AND ${row.alias}.updated < ${bound(to)})`;
    }
    case 'term':
      return exists(termsOf(sql, row), passes(sql, predicate));
    case 'chain':
      return refersToMatch(sql, row, predicate);
    default:
      return isReferredToByMatch(sql, row, predicate);
  }
}

/** Holds for a `term` that passes every test. */
export function passes(sql: Statement, { index, fields }: TermPredicate): string {
  // Comparing whole terms is far cheaper than taking each apart, so it comes first.
  const start = toBytes(index + sharedStart(fields[0]));
  const tests = fields.flatMap((test, n) => (test ? [fieldTest(sql, fieldOf(n), test)] : []));
  return all([startsWith(sql, 'term', start), ...tests]);
}

function sharedStart(test: FieldTest | undefined): string {
  if (test?.kind === 'equals' && test.values.length === 1) return test.values[0] as string;
  return test?.kind === 'prefix' ? test.value : '';
}

function fieldTest(sql: Statement, field: string, test: FieldTest): string {
  switch (test.kind) {
    case 'equals':
      return oneOf(sql, field, test.values);
    case 'prefix':
      return startsWith(sql, field, toBytes(test.value));
    case 'contains':
      return `strpos(${field}, ${sql.text(toBytes(test.value))}) > 0`;
    case 'range':
      return all([
        ...(test.from === undefined ? [] : [`${field} >= ${sql.text(toBytes(test.from))}`]),
        ...(test.to === undefined ? [] : [`${field} < ${sql.text(toBytes(test.to))}`]),
      ]);
  }
}

function startsWith(sql: Statement, text: string, start: Bytes): string {
  return `(${text} >= ${sql.text(start)} AND ${text} < ${sql.text(start + PAST_TEXT)})`;
}

function oneOf(sql: Statement, text: string, values: readonly string[]): string {
  const list = sql.texts(values.map(toBytes));
  return values.length > SHORT_LIST ? inSet(text, list) : `${text} = ANY (${list})`;
}

/** Holds for a `term` that is one of a join's references to a resource of `type`. */
export function isReference(sql: Statement, join: JoinPredicate, type: string): string {
  return all([
    inIndexes(sql, join.indexes),
    `${fieldOf(1)} = ${sql.text(toBytes(type))}`,
    oneOf(sql, fieldOf(2), join.bases),
  ]);
}

function refersToMatch(sql: Statement, row: Row, join: JoinPredicate): string {
  const far = { alias: sql.alias('r'), type: join.type };
  const isTarget = `${far.alias}.name = ${sql.text(nameOf(join.type, ''))} || ${fieldOf(0)}`;
  const matches = exists(
    `resources ${far.alias}`,
    `${isTarget} AND ${isMatch(sql, far, join.where)}`,
  );
  return exists(termsOf(sql, row), `${isReference(sql, join, join.type)} AND ${matches}`);
}

function isReferredToByMatch(sql: Statement, row: Row, join: JoinPredicate): string {
  const key = sql.alias('k');
  const far = { alias: sql.alias('r'), type: join.type };
  const refers = `${isReference(sql, join, row.type)} AND ${fieldOf(0)} = ${idOf(row)}`;
  const matches = exists(
    `resources ${far.alias}`,
    `${far.alias}.serial = ${key}.serial AND ${isMatch(sql, far, join.where)}
     AND ${exists(termsOf(sql, far), refers)}`,
  );
  return exists(`${referrers(sql, join.type, join.indexes, idOf(row))} ${key}`, matches);
}

/** A subquery with the serial of each resource of `type` that may refer to an id. */
export function referrers(
  sql: Statement,
  type: string,
  indexes: readonly string[],
  id: string,
): string {
  const scans = indexes.map(
    (index) => `
      SELECT serial FROM keys
      WHERE tag = ${sql.number(tagOf(type, index))} AND value = left(${id}, ${KEY_LENGTH})`,
  );
  const none = `SELECT 0::bigint AS serial WHERE ${id} IS NULL`;
  return `(${scans.join(' UNION ALL ') || none} OFFSET 0)`;
}
