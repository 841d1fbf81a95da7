// Resolves a plain path against the R4 structures, and compiles it to closures.
import { type ElementDefinition, isPrimitive, structureOf } from '../fhir/definitions.js';
import type { JsonObject } from '../fhir/resource.js';
import type { Step } from './expression.js';

type Hop = Exclude<Step, { kind: 'as' }>;

/** A path through JSON to values of one type. A choice element forks a path into several. */
export interface Route {
  readonly hops: readonly Hop[];
  readonly type: string;
  /** Whether a resource can have more than one value here. */
  readonly repeats: boolean;
  readonly element?: ElementDefinition;
}

/** `holder[key]` is `value`: a number's digits are kept beside its holder. */
export type Visit<T> = (value: unknown, state: T, holder: object, key: string | number) => void;

export const QUANTITY_TYPES = ['Quantity', 'Age', 'Count', 'Distance', 'Duration'];

const SUBTYPES = new Map([
  ['Quantity', QUANTITY_TYPES],
  ['string', ['code', 'id', 'markdown']],
  ['uri', ['canonical', 'oid', 'url', 'uuid']],
  ['integer', ['positiveInt', 'unsignedInt']],
]);

export function startAt(type: string): Route[] {
  return [{ hops: [], type, repeats: false }];
}

/** Where the steps lead, or undefined if it takes a FHIRPath engine to follow them. */
export function follow(from: readonly Route[], steps: readonly Step[]): Route[] | undefined {
  let routes = [...from];
  for (const step of steps) {
    if (routes.some((route) => needsEngine(route, step, routes.length))) return undefined;
    routes = routes.flatMap((route) => advance(route, step));
  }
  return routes;
}

function needsEngine({ type, hops, repeats }: Route, step: Step, forks: number): boolean {
  if (type === 'Resource') return true;
  switch (step.kind) {
    case 'child':
      return isPrimitive(type) && (step.name === 'extension' || step.name === 'id');
    case 'where': {
      const tested = structureOf(type)?.properties.get(step.name);
      return !tested || tested.element.array;
    }
    case 'first':
      return forks > 1 || (repeats && hops.length > 1);
    case 'as':
      return false;
  }
}

function advance(route: Route, step: Step): Route[] {
  if (step.kind === 'as') return isA(route.type, step.type) ? [route] : [];
  if (step.kind !== 'child') return [{ ...route, hops: [...route.hops, step] }];
  return [...(structureOf(route.type)?.properties.values() ?? [])]
    .filter(({ name, element }) => element.name === step.name || name === step.name)
    .map(({ name, type, element }) => ({
      hops: [...route.hops, { kind: 'child', name }],
      type,
      repeats: route.repeats || element.array,
      element,
    }));
}

/** Blind to case, because one official parameter writes `DateTime` for `dateTime`. */
function isA(type: string, wanted: string): boolean {
  return SUBTYPES.get(wanted)?.includes(type) || type.toLowerCase() === wanted.toLowerCase();
}

/** Equal for routes that read the same values. */
export function routeKey({ hops }: Route): string {
  return hops
    .map((hop) => {
      if (hop.kind === 'first') return '[0]';
      return hop.kind === 'child' ? `.${hop.name}` : `[${hop.name}='${hop.value}']`;
    })
    .join('');
}

/** Makes a function that calls `visit` with each value at the end of the hops. */
export function walker<T>(hops: readonly Hop[], visit: Visit<T>): Visit<T> {
  const [hop, following] = hops;
  if (!hop) return visit;
  const next = walker(hops.slice(1), visit);
  if (hop.kind === 'first') return next;
  const { name } = hop;
  if (hop.kind === 'where') {
    return (node, state, holder, key) => {
      if ((node as JsonObject)[name] === hop.value) next(node, state, holder, key);
    };
  }
  const most = following?.kind === 'first' ? 1 : Infinity;
  return (node, state) => {
    const value = (node as JsonObject)[name];
    if (value === undefined || value === null) return;
    if (!Array.isArray(value)) return next(value, state, node as object, name);
    for (let i = 0; i < value.length && i < most; i++) {
      if (value[i] !== null && value[i] !== undefined) next(value[i], state, value, i);
    }
  };
}
