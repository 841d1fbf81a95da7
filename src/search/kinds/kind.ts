// What the kinds of parameter (string, token, date, ...) have in common.
import { Invalid, quote } from '../../fhir/outcome.js';
import type { JsonObject } from '../../fhir/resource.js';
import type { Predicate, TermPredicate } from '../query.js';

/** The three indexes that the values at one path go to. */
export interface IndexNames {
  /** Has keys, and a term for each value. Field 0 is what a sort goes by. */
  readonly main: string;
  /** Has keys, for rare values that the keys of `main` are no help in finding. */
  readonly side: string;
  /** Has no keys: it holds what modifiers such as `:text` ask about. */
  readonly notes: string;
}

/** One path as a parameter sees it. */
export interface Index extends IndexNames {
  /** The one type that a reference must have, from `where(resolve() is X)`. */
  readonly only: string | undefined;
  /** The system that plain codes at this path imply. */
  readonly system: string | undefined;
  /** Whether a resource can have more than one value here. */
  readonly repeats: boolean;
  /** The data types at this path, or undefined if only evaluating it can tell. */
  readonly types: readonly string[] | undefined;
}

export interface Settings {
  /** This server's own base URLs. */
  readonly bases: readonly string[];
  readonly timezone: string;
}

/** Adds the terms of one value, which may be malformed. `holder[key]` is `value`. */
export type Reader = (
  value: unknown,
  terms: string[],
  index: IndexNames,
  holder: object,
  key: string | number,
) => void;

/** Search values come in still escaped, with commas already split off. */
export interface Kind<Alternative extends Predicate = TermPredicate> {
  /** The number of fields in a term of the main index. */
  readonly width: number;
  /** By FHIR data type. */
  readonly readers: ReadonlyMap<string, Reader>;
  /** Alternatives, each of which would also be right on the main index. */
  match(index: Index, value: string, settings: Settings): Alternative[];
  readonly modifiers?: ReadonlyMap<string, (index: Index, value: string) => Predicate>;
  /** Holds when there is a value. By default, that is any term of the main index. */
  present?(index: Index): Predicate;
}

export function readers(...rows: [types: readonly string[], Reader][]): Map<string, Reader> {
  return new Map(rows.flatMap(([types, read]) => types.map((type) => [type, read] as const)));
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what terms are built with
const RESERVED = /[\x00-\x02]/;

/** A string that is fit to be a field; '' for anything else. */
export function text(value: unknown): string {
  return typeof value === 'string' && !RESERVED.test(value) ? value : '';
}

const NO_ELEMENTS: JsonObject = Object.freeze({});
const NO_ITEMS: readonly unknown[] = [];

export function elements(value: unknown): JsonObject {
  return typeof value === 'object' && value !== null ? (value as JsonObject) : NO_ELEMENTS;
}

export function items(value: unknown): readonly unknown[] {
  return Array.isArray(value) ? value : NO_ITEMS;
}

const PREFIXES = ['eq', 'ne', 'gt', 'lt', 'ge', 'le', 'sa', 'eb', 'ap'] as const;

export type Prefix = (typeof PREFIXES)[number];

export function splitPrefix(value: string): [Prefix, string] {
  const found = PREFIXES.find((known) => value.startsWith(known));
  return found ? [found, value.slice(2)] : ['eq', value];
}

export function malformed(value: string, form: string): Invalid {
  return new Invalid(`${quote(value)} is not ${form}`);
}
