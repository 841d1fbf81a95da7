// A source is one branch of an expression, for one resource type and one kind of value. Parameters
// that read the same path get the same source, and so share its terms.
import { isResourceType } from '../fhir/definitions.js';
import { compileFhirPath } from '../fhir/fhirpath.js';
import type { Resource } from '../fhir/resource.js';
import type { Branch } from './expression.js';
import { DATE } from './kinds/date.js';
import { elements, type Index, type IndexNames, type Kind } from './kinds/kind.js';
import { NUMBER } from './kinds/number.js';
import { PHONETIC } from './kinds/phonetic.js';
import { QUANTITY } from './kinds/quantity.js';
import { REFERENCE } from './kinds/reference.js';
import { STRING } from './kinds/string.js';
import { TOKEN } from './kinds/token.js';
import { URI } from './kinds/uri.js';
import { follow, type Route, routeKey, startAt, walker } from './route.js';
import { FILTER_ONLY, INDEX_NAME_LENGTH } from './term.js';

export const KINDS = {
  string: STRING,
  token: TOKEN,
  date: DATE,
  number: NUMBER,
  quantity: QUANTITY,
  reference: REFERENCE,
  uri: URI,
  phonetic: PHONETIC,
};

export type KindName = keyof typeof KINDS;

export type Extract = (resource: Resource, terms: string[]) => void;

export interface Source {
  /** What the index names are hashes of. */
  readonly key: string;
  readonly names: readonly string[];
  readonly extract: Extract;
}

export interface ValueSource extends Source {
  readonly index: Index;
}

const ALPHABET = '0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz-.';

/** FNV-1a, six bits a character. Names are on disk, so this must never change. */
function hash(key: string, length: number): string {
  let bits = 0x811c9dc5;
  for (let i = 0; i < key.length; i++) bits = Math.imul(bits ^ key.charCodeAt(i), 0x01000193);
  return Array.from({ length }, (_, i) => ALPHABET[(bits >>> (26 - 6 * i)) & 63]).join('');
}

export function filterOnlyName(key: string): string {
  return FILTER_ONLY + hash(key, INDEX_NAME_LENGTH - 1);
}

function namesOf(key: string): IndexNames {
  return {
    main: hash(`main ${key}`, INDEX_NAME_LENGTH),
    side: hash(`side ${key}`, INDEX_NAME_LENGTH),
    notes: filterOnlyName(key),
  };
}

export function appliesTo({ root }: Branch, type: string): boolean {
  return root === undefined || root === type || !isResourceType(root);
}

/** The routes of a plain branch that end in values a kind can read; undefined if it is not plain. */
export function routesOf(branch: Branch, from: readonly Route[], kind: KindName) {
  const routes = branch.steps && follow(from, branch.steps);
  return routes
    ?.flatMap((route) =>
      route.type === 'Extension'
        ? (follow([route], [{ kind: 'child', name: 'value' }]) ?? [])
        : route,
    )
    .filter(({ type }) => branch.truth || KINDS[kind].readers.has(type));
}

export function indexAt(names: IndexNames, routes: readonly Route[], only?: string): Index {
  const [first, ...others] = routes.map(({ element }) => element?.codeSystem);
  return {
    ...names,
    only,
    system: others.every((system) => system === first) ? first : undefined,
    repeats: routes.some(({ repeats }) => repeats),
    types: routes.map(({ type }) => type),
  };
}

/** Makes a function that adds the terms of the values that the routes lead to from a node. */
export function reader(routes: readonly Route[], kind: KindName, names: IndexNames) {
  const walkers = routes.flatMap(({ hops, type }) => {
    const read = KINDS[kind].readers.get(type);
    if (!read) return [];
    return walker<string[]>(hops, (value, terms, holder, key) => {
      read(value, terms, names, holder, key);
    });
  });
  return (node: object, terms: string[]): void => {
    for (const walk of walkers) walk(node, terms, node, '');
  };
}

/** Undefined if the branch can yield nothing of this kind. */
export function sourceOf(
  type: string,
  kind: KindName,
  branch: Branch,
  from = startAt(type),
): ValueSource | undefined {
  const routes = routesOf(branch, from, kind);
  if (!routes) return evaluated(type, kind, branch);
  if (routes.length === 0) return undefined;
  const key = `${type} ${branch.truth ? 'truth' : kind} ${routes.map(routeKey).join('|')}`;
  const names = namesOf(key);
  return {
    key,
    names: Object.values(names),
    index: indexAt(names, routes, branch.only),
    extract: branch.truth ? truthReader(routes, names) : reader(routes, kind, names),
  };
}

function truthReader(routes: readonly Route[], { main }: IndexNames): Extract {
  const walkers = routes.map(({ hops }) =>
    walker<unknown[]>(hops, (value, found) => found.push(value)),
  );
  return (resource, terms) => {
    const found: unknown[] = [];
    for (const walk of walkers) walk(resource, found, resource, '');
    terms.push(main + found.some((value) => value !== false));
  };
}

function evaluated(type: string, kind: KindName, { text, only }: Branch): ValueSource {
  const key = `${type} ${kind} fhirpath ${text}`;
  const names = namesOf(key);
  let path: ReturnType<typeof compileFhirPath> | undefined;
  return {
    key,
    names: Object.values(names),
    index: { ...names, only, system: undefined, repeats: true, types: undefined },
    extract(resource, terms) {
      try {
        path ??= compileFhirPath(text);
        for (const node of path.nodes(resource)) {
          readNode(KINDS[kind], node.type, node.value, terms, names);
        }
      } catch {
        // An expression that fails on a resource has no value there. It must not block the write.
      }
    },
  };
}

function readNode(
  kind: Pick<Kind, 'readers'>,
  type: string,
  value: unknown,
  terms: string[],
  names: IndexNames,
): void {
  if (type === 'Extension') {
    const held = Object.entries(elements(value)).find(([name]) => name.startsWith('value'));
    if (held) readNode(kind, held[0].slice('value'.length), held[1], terms, names);
    return;
  }
  // FHIRPath's own types and the names of choice elements start with a capital.
  const read =
    kind.readers.get(type) ?? kind.readers.get(type.replace(/./, (c) => c.toLowerCase()));
  read?.(value, terms, names, { value }, 'value');
}
