// Search criteria to a predicate: names, chains, AND and OR.
import { isResourceType } from '../fhir/definitions.js';
import { FhirError, Invalid, notSupported, quote } from '../fhir/outcome.js';
import type { QueryParameters } from '../fhir/resource.js';
import { type Catalog, FIRST_ENTRY, OFFICIAL } from './catalog.js';
import { criterion } from './criterion.js';
import { split } from './escape.js';
import { matchDates } from './kinds/date.js';
import type { Settings } from './kinds/kind.js';
import { localBases, mayReferTo } from './kinds/reference.js';
import type { Parameter } from './parameter.js';
import { allOf, anyOf, equals, sizeOf, term } from './predicate.js';
import type { JoinPredicate, Predicate } from './query.js';
import { isResultParameter } from './results.js';

export interface CriteriaOptions extends Settings {
  /** Leave unknown parameters out instead of refusing them. */
  readonly lenient: boolean;
  readonly maxChainDepth: number;
}

export interface Criteria {
  readonly where: Predicate;
  /** The names of the parameters that had no effect: unknown ones, and those with no value. */
  readonly ignored: string[];
}

/** For one search. The far side of a join counts once for each type that it is tried on. */
const LIMITS = {
  parameters: 1000,
  values: 10_000,
  // Each of these makes several tests, and they never collapse into one.
  'dates, numbers or composites': 500,
  characters: 1_000_000,
  tests: 5000,
  joins: 200,
};
const COMPARED = ['date', 'number', 'quantity', 'composite'];

// biome-ignore lint/suspicious/noControlCharactersInRegex: stored text has none of these
const NOT_TEXT = /[\x00-\x08\x0b\x0c\x0e-\x1f]|\p{Surrogate}/u;

/** Defined by R4, and not by this server. */
const UNSUPPORTED = ['_filter', '_text', '_content', '_list', '_query', 'near'];

class UnknownParameter extends Invalid {
  constructor(type: string, code: string) {
    const message = UNSUPPORTED.includes(code)
      ? `The search parameter ${quote(code)} is not supported`
      : `${type} has no search parameter ${quote(code)}`;
    super(message, { code: 'not-supported' });
  }
}

class TooCostly extends Invalid {
  constructor(message: string) {
    super(message, { code: 'too-costly' });
  }
}

/** Result parameters are skipped. Throws a 400 that names the parameter at fault. */
export function parseCriteria(
  catalog: Catalog,
  type: string,
  parameters: QueryParameters,
  options: CriteriaOptions,
): Criteria {
  const parser = new Parser(catalog, options);
  const clauses: Predicate[] = [];
  const ignored: string[] = [];
  for (const [name, items] of Object.entries(parameters)) {
    if (isResultParameter(name)) continue;
    try {
      const found = parser.clauses(type, name, items);
      if (found.length === 0) ignored.push(name);
      clauses.push(...found);
    } catch (error) {
      if (!(error instanceof UnknownParameter && options.lenient)) throw naming(name, error);
      ignored.push(name);
    }
  }
  return { where: allOf(clauses), ignored };
}

function naming(name: string, error: unknown): unknown {
  if (!(error instanceof FhirError) || error.message.includes(quote(name))) return error;
  return new Invalid(`Search parameter ${quote(name)}: ${error.message}`, {
    code: error.issues[0]?.code,
  });
}

function cut(text: string, separator: string): [string, string | undefined] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + 1)];
}

function codeOf(name: string): string {
  return name.split(/[:.]/, 1)[0] as string;
}

class Parser {
  readonly #catalog: Catalog;
  readonly #options: CriteriaOptions;
  readonly #left = { ...LIMITS };

  constructor(catalog: Catalog, options: CriteriaOptions) {
    this.#catalog = catalog;
    this.#options = options;
  }

  /** The predicates for every repeat of one name; none if it has no value. */
  clauses(type: string, name: string, items: readonly string[]): Predicate[] {
    this.#spend('parameters', items.length || 1);
    for (const item of items) {
      if (NOT_TEXT.test(item)) throw new Invalid('A value holds a control character');
    }
    const given = items.filter((item) => /[^,]/.test(item));
    // A name is checked even when it has no value.
    if (given.length === 0) this.#clause(type, name, '', 0);
    const clauses = given.map((item) => this.#clause(type, name, item, 0));
    const merged = this.#dateWindow(type, name, given);
    return merged ? [merged] : clauses;
  }

  /**
   * Where a resource has one date at most, `date=ge...&date=lt...` is about that one date, and so
   * is one range of keys instead of two that each cover much of the index.
   */
  #dateWindow(type: string, name: string, items: readonly string[]): Predicate | undefined {
    if (items.length !== 2 || items.some((item) => item.includes(','))) return undefined;
    const parameter = this.#catalog.parameters(type).get(name);
    const [index, another] = parameter?.kind === 'date' ? parameter.indexes : [];
    if (!index || another || index.repeats) return undefined;
    return anyOf(matchDates(index, items, this.#options.timezone));
  }

  #spend(what: keyof typeof LIMITS, amount: number): void {
    this.#left[what] -= amount;
    if (this.#left[what] >= 0) return;
    const cure = what === 'joins' ? '; give each link a type, as in subject:Patient.name' : '';
    throw new TooCostly(`The search takes more than ${LIMITS[what]} ${what}${cure}`);
  }

  #parameter(type: string, code: string): Parameter {
    const parameter = this.#catalog.parameters(type).get(code);
    if (!parameter) throw new UnknownParameter(type, code);
    return parameter;
  }

  #clause(type: string, name: string, item: string, depth: number): Predicate {
    if (depth > this.#options.maxChainDepth) {
      throw new TooCostly(`A chain may be ${this.#options.maxChainDepth} links deep at most`);
    }
    if (name === '_has' || name.startsWith('_has:')) return this.#has(type, name, item, depth);
    const [head, rest] = cut(name, '.');
    const [code, modifier] = cut(head, ':');
    const parameter = this.#parameter(type, code);
    const inner = type === 'Bundle' ? FIRST_ENTRY.get(code) : undefined;
    if (rest !== undefined && inner && (modifier ?? inner) === inner) {
      return this.#firstEntry(parameter, inner, [rest, item], depth);
    }
    if (rest !== undefined) return this.#chain(parameter, modifier, [rest, item], depth);
    this.#spend('characters', item.length);
    const values = split(item, ',').filter(Boolean);
    this.#spend('values', values.length);
    if (COMPARED.includes(parameter.type))
      this.#spend('dates, numbers or composites', values.length);
    const predicate = criterion(parameter, modifier, values, this.#options);
    this.#spend('tests', sizeOf(predicate));
    return predicate;
  }

  #chain(
    parameter: Parameter,
    target: string | undefined,
    far: JoinPredicate['parameter'],
    depth: number,
  ): Predicate {
    checkJoinable(parameter, target);
    const next = codeOf(far[0]);
    const types = (target === undefined ? parameter.targets : [target]).filter(
      (type) => next === '_has' || this.#catalog.parameters(type).has(next),
    );
    const joins: Predicate[] = [];
    let refusal: FhirError | undefined;
    for (const type of types) {
      try {
        joins.push(this.#join('chain', parameter, type, type, far, depth));
      } catch (error) {
        // One name can mean different things on different targets: those that take it count.
        if (!(error instanceof FhirError) || error instanceof TooCostly) throw error;
        if (!refusal || refusal instanceof UnknownParameter) refusal = error;
      }
    }
    if (joins.length > 0) return anyOf(joins);
    throw refusal ?? new UnknownParameter(target ?? `The target of ${parameter.code}`, next);
  }

  /** No join: a Bundle has the terms of its first entry, though not that entry's id and time. */
  #firstEntry(parameter: Parameter, type: string, far: JoinPredicate['parameter'], depth: number) {
    const next = codeOf(far[0]);
    const kind = OFFICIAL.parameters(type).get(next)?.kind;
    if (!kind || kind === 'id' || kind === 'updated') {
      throw new UnknownParameter(`A ${type} inside a Bundle`, next);
    }
    const isOfType = parameter.indexes.map(({ main }) => term(main, undefined, equals(type)));
    return allOf([this.#clause(type, far[0], far[1], depth + 1), anyOf(isOfType)]);
  }

  #has(type: string, name: string, item: string, depth: number): Predicate {
    const [, source, code, rest] = /^_has:([^:]+):([^:]+):(.+)$/s.exec(name) ?? [];
    if (!source || !code || !rest) throw new Invalid('The form is _has:Type:reference:parameter');
    if (!isResourceType(source)) throw new Invalid(`${quote(source)} is not a resource type`);
    const parameter = this.#parameter(source, code);
    checkJoinable(parameter, type);
    return this.#join('has', parameter, type, source, [rest, item], depth);
  }

  /** `parameter` refers to `target`, and `far` is a criterion on `type`. */
  #join(
    kind: JoinPredicate['kind'],
    parameter: Parameter,
    target: string,
    type: string,
    far: JoinPredicate['parameter'],
    depth: number,
  ): JoinPredicate {
    this.#spend('joins', 1);
    const indexes = parameter.indexes.filter((index) => mayReferTo(index, target));
    return {
      kind,
      indexes: [...new Set(indexes.map(({ main }) => main))],
      bases: localBases(this.#options.bases),
      type,
      where: this.#clause(type, far[0], far[1], depth + 1),
      parameter: far,
    };
  }
}

function checkJoinable({ code, type, targets, indexes }: Parameter, target: string | undefined) {
  if (type !== 'reference') throw new Invalid(`${code} is a ${type} parameter, not a reference`);
  if (target !== undefined && !targets.includes(target)) {
    throw new Invalid(`${code} does not refer to ${quote(target)}`);
  }
  if (indexes.some(({ types }) => types?.includes('Resource'))) {
    throw notSupported(`Chains through ${code}, a resource held inside another, are not supported`);
  }
}
