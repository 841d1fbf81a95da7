// The parts of a composite must hold on one element, so each combination of an element's values is
// one term: the main fields of each part in turn. Those terms have no keys. The search is driven
// by the parts' own indexes, where some other parameter has them.
import type { SearchParameterDefinition } from '../fhir/definitions.js';
import { Invalid, notSupported, quote } from '../fhir/outcome.js';
import type { Resource } from '../fhir/resource.js';
import { split } from './escape.js';
import { type Branch, branchesOf } from './expression.js';
import { type Index, type Kind, malformed, type Settings } from './kinds/kind.js';
import { allOf, anyOf, type Fields, term } from './predicate.js';
import type { Predicate } from './query.js';
import { follow, type Route, routeKey, startAt, walker } from './route.js';
import {
  filterOnlyName,
  indexAt,
  KINDS,
  type KindName,
  reader,
  routesOf,
  type Source,
  sourceOf,
} from './source.js';
import { FIELD_SEPARATOR as SEP } from './term.js';

const MAX_COMBINATIONS = 1000;
const SCRATCH = { main: 'm', side: 's', notes: 'n' };

export type PartKind = Exclude<KindName, 'phonetic'>;

export interface Component {
  readonly kind: PartKind;
  readonly expression: string;
}

interface Part {
  readonly kind: Kind;
  /** Indexes that hold this part's values of every element together; maybe none. */
  readonly drivers: readonly Index[];
  /** Describes the part's fields within a combined term. */
  readonly index: Index;
}

/** One kind of element that a composite applies to. */
export interface Composite {
  readonly parts: readonly Part[];
  /** Undefined where the element is the resource itself, so that the drivers say it all. */
  readonly combined: string | undefined;
  readonly sources: readonly Source[];
}

export function componentsOf(
  { url, components = [] }: SearchParameterDefinition,
  kindOf: (url: string) => PartKind | undefined,
): Component[] | undefined {
  const expressions = components.map(({ expression }) => expression);
  // R4 pairs each of this one's two definitions with the other's expression.
  if (url.endsWith('hl7.org/fhir/SearchParameter/DocumentReference-relationship')) {
    expressions.sort().reverse();
  }
  const found = components.flatMap(({ definition }, i) => {
    const kind = kindOf(definition);
    return kind ? { kind, expression: expressions[i] as string } : [];
  });
  return found.length > 0 && found.length === components.length ? found : undefined;
}

/** `exists` tells whether the type already has the source with a given key. */
export function compositesOf(
  type: string,
  root: Branch,
  components: readonly Component[],
  exists: (key: string) => boolean,
): Composite[] {
  const routes = root.steps && follow(startAt(type), root.steps);
  if (!routes) throw notPlain(root);
  return routes.flatMap((route) => compositeAt(type, route, components, exists) ?? []);
}

function notPlain({ text }: Branch): Invalid {
  return notSupported(`A composite is made of plain paths, and ${quote(text)} is not one`);
}

function compositeAt(
  type: string,
  root: Route,
  components: readonly Component[],
  exists: (key: string) => boolean,
): Composite | undefined {
  const whole = root.hops.length === 0;
  const compiled = components.map((component) => compilePart(type, root, component));
  if (compiled.some(({ sources }) => sources.length === 0)) return undefined;
  const parts = compiled.map(({ kind, index, sources }) => {
    const driven = whole || sources.every(({ key }) => exists(key));
    return { kind, index, drivers: driven ? sources.map((source) => source.index) : [] };
  });
  if (whole) return { parts, combined: undefined, sources: compiled.flatMap((c) => c.sources) };

  const keys = compiled.map(({ sources }) => sources.map(({ key }) => key).join());
  const key = `${type} composite ${routeKey(root)} ${keys.join('$')}`;
  const combined = filterOnlyName(key);
  const walk = walker<[Resource, string[]]>(root.hops, (element, [resource, terms]) => {
    const values = compiled.map((part) => part.read(element as object, resource));
    for (const fields of product(values)) terms.push(combined + fields.join(SEP));
  });
  const extract = (resource: Resource, terms: string[]) =>
    walk(resource, [resource, terms], resource, '');
  return { parts, combined, sources: [{ key, names: [combined], extract }] };
}

function compilePart(type: string, root: Route, { kind, expression }: Component) {
  const branches = branchesOf(expression).map((branch) => {
    const routes = routesOf(branch, startAt(branch.fromResource ? type : root.type), kind);
    if (!routes || branch.truth || branch.only) throw notPlain(branch);
    const source = sourceOf(type, kind, branch, branch.fromResource ? startAt(type) : [root]);
    return { ...branch, routes, source, add: reader(routes, kind, SCRATCH) };
  });
  const { width } = KINDS[kind];
  return {
    kind: KINDS[kind],
    sources: branches.flatMap(({ source }) => source ?? []),
    index: indexAt(
      SCRATCH,
      branches.flatMap(({ routes }) => routes),
    ),
    read(element: object, resource: Resource): string[] {
      const terms: string[] = [];
      for (const { add, fromResource } of branches) add(fromResource ? resource : element, terms);
      return terms.filter((found) => found[0] === SCRATCH.main).map((found) => pad(found, width));
    },
  };
}

function pad(scratchTerm: string, width: number): string {
  return scratchTerm.slice(1) + SEP.repeat(width - scratchTerm.split(SEP).length);
}

/** One item from each list, in every way, up to MAX_COMBINATIONS. */
function product<T>(lists: readonly (readonly T[])[]): T[][] {
  let rows: T[][] = [[]];
  for (const list of lists) {
    const longer: T[][] = [];
    for (const row of rows) {
      for (const item of list) if (longer.length < MAX_COMBINATIONS) longer.push([...row, item]);
    }
    rows = longer;
  }
  return rows;
}

export function matchComposite(
  { parts, combined }: Composite,
  value: string,
  settings: Settings,
): Predicate {
  const values = split(value, '$');
  if (values.length !== parts.length || values.includes('')) {
    throw malformed(value, `${parts.length} values joined by $`);
  }
  const match = (part: Part, index: Index, i: number) =>
    part.kind.match(index, values[i] as string, settings);
  const driven = parts.flatMap((part, i) =>
    part.drivers.length ? anyOf(part.drivers.flatMap((index) => match(part, index, i))) : [],
  );
  if (!combined) return allOf(driven);
  const alternatives = parts.map((part, i) =>
    match(part, part.index, i).map(
      ({ fields }): Fields => Array.from({ length: part.kind.width }, (_, f) => fields[f]),
    ),
  );
  if (alternatives.reduce((count, { length }) => count * length, 1) > MAX_COMBINATIONS) {
    throw new Invalid(`${quote(value)} takes too many tests`, { code: 'too-costly' });
  }
  const tests = product(alternatives).map((fields) => term(combined, ...fields.flat()));
  return allOf([...driven, anyOf(tests)]);
}

export function compositePresent({ parts, combined }: Composite): Predicate {
  if (combined) return term(combined);
  return allOf(parts.map(({ drivers }) => anyOf(drivers.map(({ main }) => term(main)))));
}
