/* Where the candidates of a search can come from. */
import type { JoinPredicate, Predicate, TermPredicate } from '../../../search/query.js';
import { isKeyed } from '../../../search/term.js';
import type { Bytes } from '../../text.js';
import { ALL, BY_TIME, KEY_LENGTH, tagOf, timeKey } from '../keys.js';
import { nameOf, PAST_TEXT, toBytes } from '../resources.js';
import { fieldOf, idOf, isReference, lookUp, referrers, termsOf } from './filter.js';
import type { Statement } from './statement.js';

interface Keys {
  readonly tag: number;
  /** What the keys stand for. */
  readonly clause: Predicate;
}

/** `values` are distinct, and in order. */
export type Listed = Keys & { readonly kind: 'listed'; readonly values: readonly Bytes[] };
export type Range = Keys & { readonly kind: 'range'; readonly from: Bytes; readonly to: Bytes };

export type Part =
  | Listed
  | Range
  | { readonly kind: 'names'; readonly names: readonly Bytes[] }
  | {
      readonly kind: 'join';
      readonly type: string;
      readonly join: JoinPredicate;
      readonly far: Source;
    };

/** Every match is among the candidates of one of the parts. */
export type Source = readonly Part[];

/** By how few candidates a kind of part tends to have. */
const RANK = { names: 0, listed: 1, join: 2, range: 3 };
const MOST_SOURCES = 8;

export function everything(type: string): Source {
  return [{ kind: 'listed', tag: tagOf(type, ALL), values: [''], clause: { kind: 'and', of: [] } }];
}

/** The sources that would each do, the likeliest first. There is always one. */
export function sourcesOf(type: string, where: Predicate): Source[] {
  const sources = narrowing(type, where);
  return sources.length > 0 ? sources : [everything(type)];
}

function narrowing(type: string, predicate: Predicate): Source[] {
  switch (predicate.kind) {
    case 'and': {
      const rank = (source: Source) => Math.max(0, ...source.map(({ kind }) => RANK[kind]));
      const sources = predicate.of.flatMap((clause) => narrowing(type, clause));
      return sources.sort((a, b) => rank(a) - rank(b)).slice(0, MOST_SOURCES);
    }
    case 'or':
      return unions(predicate.of.map((clause) => narrowing(type, clause)));
    case 'not':
      return [];
    case 'id':
      return [[{ kind: 'names', names: predicate.ids.map((id) => nameOf(type, id)) }]];
    case 'updated': {
      const [from, to] = [timeKey(predicate.from ?? 0), timeKey(predicate.to ?? Infinity)];
      return [[{ kind: 'range', tag: tagOf(type, BY_TIME), from, to, clause: predicate }]];
    }
    case 'term':
      return isKeyed(predicate.index) ? [[keysFor(type, predicate)]] : [];
    default:
      return sourcesOf(predicate.type, predicate.where).map((far) => [
        { kind: 'join', type, join: predicate, far },
      ]);
  }
}

/** The branches of an `or` tend to be alike, so the nth source of each goes with the others'. */
function unions(branches: readonly Source[][]): Source[] {
  if (branches.some((sources) => sources.length === 0)) return [];
  const length = Math.max(1, ...branches.map((sources) => sources.length));
  return Array.from({ length }, (_, n) => branches.flatMap((all) => all[n] ?? all[0] ?? []));
}

function keysFor(type: string, clause: TermPredicate): Listed | Range {
  const [test] = clause.fields;
  const keys = { tag: tagOf(type, clause.index), clause };
  const cut = (value: string) => toBytes(value).slice(0, KEY_LENGTH);
  if (test?.kind === 'equals') {
    return { ...keys, kind: 'listed', values: [...new Set(test.values.map(cut))].sort() };
  }
  if (test?.kind === 'prefix') {
    return { ...keys, kind: 'range', from: cut(test.value), to: cut(test.value) + PAST_TEXT };
  }
  const { from = '', to } = test?.kind === 'range' ? test : {};
  // A key that was cut short may equal the bound while its whole value lies below it.
  const end = to === undefined ? PAST_TEXT : toBytes(to).slice(0, KEY_LENGTH + 1);
  return { ...keys, kind: 'range', from: cut(from), to: end };
}

/** The part, if the source is the keys of one value, which come in order of serial. */
export function soleKey([part, ...others]: Source): Listed | undefined {
  return part?.kind === 'listed' && part.values.length === 1 && others.length === 0
    ? part
    : undefined;
}

/** A query for the serials of the candidates. One may come more than once. */
export function candidates(sql: Statement, source: Source): string {
  const parts = source.map((part) => `(${candidatesOfPart(sql, part)})`);
  return parts.join(' UNION ALL ') || 'SELECT 0::bigint AS serial WHERE false';
}

function candidatesOfPart(sql: Statement, part: Part): string {
  if (part.kind === 'names') {
    return `SELECT found.serial FROM unnest(${sql.texts(part.names)}) AS listed (wanted),
      LATERAL (SELECT serial FROM resources WHERE name = wanted OFFSET 0) found`;
  }
  if (part.kind === 'join') return joined(sql, part);
  const keys = `SELECT serial FROM keys WHERE tag = ${sql.number(part.tag)}`;
  if (part.kind === 'range') {
    return `${keys} AND value >= ${sql.text(part.from)} AND value < ${sql.text(part.to)}`;
  }
  if (part.values.length === 1) return `${keys} AND value = ${sql.text(part.values[0] as Bytes)}`;
  return `SELECT found.serial FROM unnest(${sql.texts(part.values)}) AS listed (wanted),
    LATERAL (${keys} AND value = wanted OFFSET 0) found`;
}

/** Finds the far side's matches, and follows the references to or from them. */
function joined(sql: Statement, { type, join, far }: Extract<Part, { kind: 'join' }>): string {
  const [key, alias] = [sql.alias('k'), sql.alias('f')];
  const row = { alias, type: join.type };
  const matches = `(${candidates(sql, far)}) ${key},
    LATERAL ${lookUp(sql, `${key}.serial`, join, () => ['name', 'terms'])} ${alias}`;
  const near =
    join.kind === 'chain'
      ? referrers(sql, type, join.indexes, idOf(row))
      : `(SELECT (
            SELECT serial FROM resources WHERE name = ${sql.text(nameOf(type, ''))} || ${fieldOf(0)}
          ) AS serial FROM ${termsOf(sql, row)} WHERE ${isReference(sql, join, type)} OFFSET 0)`;
  return `SELECT near.serial FROM ${matches}, LATERAL ${near} near`;
}

/** A query with a row for each step that finding the candidates takes, the far sides' first. */
export function steps(sql: Statement, source: Source): string {
  const far = source.flatMap((part) => (part.kind === 'join' ? [steps(sql, part.far)] : []));
  return [...far, candidates(sql, source)].join(' UNION ALL ');
}
