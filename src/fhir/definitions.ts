// What R4 defines: types, their elements, search parameters and compartments. Each table is read
// on first use, and structures one type at a time.
import type { SearchParameter } from 'fhir/r4.js';
import { lazy, readTable } from './tables.js';

export interface ElementDefinition {
  /** 'value' for value[x]. */
  readonly name: string;
  readonly choice: boolean;
  readonly min: number;
  readonly array: boolean;
  /** Names of primitive or complex types, the path of a backbone element, or 'Resource'. */
  readonly types: readonly string[];
  readonly summary: boolean;
  readonly modifier: boolean;
  /** True for Element.id and Extension.url, which also take no `_name` companion in JSON. */
  readonly xmlAttribute: boolean;
  /** The types that a Reference or canonical may point at; 'Resource' stands for any. */
  readonly targets?: readonly string[];
  /** The URL of the value set, where the binding is required. */
  readonly binding?: string;
  /** The system that a bound `code` implies, where there is exactly one. */
  readonly codeSystem?: string;
}

/** An element as JSON spells it: a choice element has one property for each of its types. */
export interface Property {
  readonly name: string;
  readonly type: string;
  readonly element: ElementDefinition;
}

export interface Structure {
  readonly name: string;
  readonly kind: 'resource' | 'complex' | 'backbone';
  /** In the specification's order, inherited elements included. */
  readonly elements: readonly ElementDefinition[];
  /** By JSON name, in the same order. Holds neither `resourceType` nor `_name` companions. */
  readonly properties: ReadonlyMap<string, Property>;
}

export interface SearchParameterDefinition {
  readonly url: string;
  readonly code: string;
  readonly base: readonly string[];
  readonly type: SearchParameter['type'];
  readonly expression?: string;
  readonly target?: readonly string[];
  readonly components?: readonly { readonly definition: string; readonly expression: string }[];
}

type StoredElement = Partial<ElementDefinition> & Pick<ElementDefinition, 'name' | 'types'>;

const PRIMITIVES = new Set(
  `base64Binary boolean canonical code date dateTime decimal id instant integer markdown oid
   positiveInt string time unsignedInt uri url uuid xhtml`.split(/\s+/),
);

const DEFAULTS = {
  choice: false,
  min: 0,
  array: false,
  summary: false,
  modifier: false,
  xmlAttribute: false,
};

const types = lazy(() => readTable<Record<'resource' | 'complex', string[]>>('types'));

const kinds = lazy(
  () =>
    new Map<string, Structure['kind']>([
      ...types().resource.map((name) => [name, 'resource'] as const),
      ...types().complex.map((name) => [name, 'complex'] as const),
    ]),
);

const structures = new Map<string, Structure>();

/** The concrete resource types, in alphabetical order. */
export function resourceTypes(): readonly string[] {
  return types().resource;
}

export function isResourceType(name: string): boolean {
  return kinds().get(name) === 'resource';
}

export function isPrimitive(type: string): boolean {
  return PRIMITIVES.has(type);
}

/** The structure of a resource, a complex type, 'Element', or a backbone ('Patient.contact'). */
export function structureOf(name: string): Structure | undefined {
  const known = structures.get(name);
  if (known) return known;
  const [root = ''] = name.split('.', 1);
  const kind = kinds().get(root);
  if (!kind || structures.has(root)) return undefined;
  const table = readTable<Record<string, StoredElement[]>>(`structures/${root}`);
  for (const [path, stored] of Object.entries(table)) {
    structures.set(path, makeStructure(path, path === root ? kind : 'backbone', stored));
  }
  return structures.get(name);
}

function makeStructure(name: string, kind: Structure['kind'], stored: StoredElement[]): Structure {
  const elements = stored.map((element) => ({ ...DEFAULTS, ...element }));
  const properties = new Map<string, Property>();
  for (const element of elements) {
    for (const type of element.types) {
      const suffix = element.choice ? type.charAt(0).toUpperCase() + type.slice(1) : '';
      properties.set(element.name + suffix, { name: element.name + suffix, type, element });
    }
  }
  return { name, kind, elements, properties };
}

export const officialSearchParameters = lazy(() =>
  readTable<readonly SearchParameterDefinition[]>('search-parameters'),
);

const compartments = lazy(() => {
  const table = readTable<Record<string, Record<string, string[]>>>('compartments');
  return new Map(Object.entries(table).map(([type, of]) => [type, new Map(Object.entries(of))]));
});

/**
 * For each resource type in a compartment, the search parameters that put a resource there. As in
 * HL7's definitions, '{def}' stands for the resource that the compartment is named after.
 */
export function compartmentParameters(
  compartmentType: string,
): ReadonlyMap<string, readonly string[]> | undefined {
  return compartments().get(compartmentType);
}
