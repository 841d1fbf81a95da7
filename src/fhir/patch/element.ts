// FHIRPath sees one element where JSON has a value and its `_name` twin, and one name where JSON
// has a property for each type of a choice. This reads and edits JSON in FHIRPath's terms.
import { isPrimitive, isResourceType, type Property, structureOf } from '../definitions.js';
import { isObject, isResource, type JsonObject } from '../resource.js';
import { type Draft, type Loose, put, take } from './draft.js';

/** The place of a single element, or of a list of them. */
export interface Field {
  readonly holder: JsonObject;
  readonly property: Property;
}

export interface Element extends Field {
  /** The resource itself has none. */
  readonly parent?: Element;
  /** 0 for an element that does not repeat. */
  readonly index: number;
}

/** What an element consists of. Null stands for a half that is absent, as it does in a list. */
export interface Content {
  readonly value: Loose;
  readonly twin: Loose;
}

export const ABSENT: Loose = { value: null };

export function rootOf(draft: Draft): Element {
  const flags = {
    choice: false,
    array: false,
    summary: true,
    modifier: false,
    xmlAttribute: false,
  };
  const element = { name: 'resource', min: 1, types: ['Resource'], ...flags };
  return { holder: draft.top, property: { name: 'resource', type: 'Resource', element }, index: 0 };
}

export function contentOf({ holder, property: { name }, index }: Element): Content {
  const half = (key: string): Loose => {
    const list = holder[key];
    const found = Array.isArray(list) ? take(list, index) : take(holder, key);
    return found.value === undefined ? ABSENT : found;
  };
  return { value: half(name), twin: half(`_${name}`) };
}

/** The object that holds an element's children. For a primitive that is its twin. */
export function objectOf(element: Element): JsonObject | undefined {
  const { value } = contentOf(element)[isPrimitive(element.property.type) ? 'twin' : 'value'];
  return isObject(value) ? value : undefined;
}

/** The name of the structure that defines an element's children. */
export function typeOf(element: Element): string {
  const { type } = element.property;
  if (isPrimitive(type)) return 'Element';
  const object = type === 'Resource' ? objectOf(element) : undefined;
  return isResource(object) && isResourceType(object.resourceType) ? object.resourceType : type;
}

/** One property, or all those of a choice element if `name` is its base name. */
export function propertiesNamed(type: string, name: string): Property[] {
  const { properties } = structureOf(type) ?? {};
  const exact = properties?.get(name);
  if (exact) return [exact];
  return [...(properties?.values() ?? [])].filter(({ element }) => element.name === name);
}

export function lengthOf({ holder, property: { name } }: Field): number {
  const length = (value: unknown): number =>
    Array.isArray(value) ? value.length : Number(value !== undefined);
  return Math.max(length(holder[name]), length(holder[`_${name}`]));
}

export function childrenOf(parent: Element, name: string): Element[] {
  const holder = objectOf(parent);
  if (!holder) return [];
  return propertiesNamed(typeOf(parent), name).flatMap((property) => {
    const length = lengthOf({ holder, property });
    return Array.from({ length }, (_, index) => ({ parent, holder, property, index }));
  });
}

/** Removes `removed` elements at `index`, then puts `added` there, in both halves of the field. */
export function splice(
  draft: Draft,
  field: Field,
  index: number,
  removed: 0 | 1,
  ...added: Content[]
): void {
  const { holder, property } = field;
  const length = lengthOf(field);
  for (const half of ['value', 'twin'] as const) {
    const key = half === 'value' ? property.name : `_${property.name}`;
    const items = added.map((content) => content[half]);
    const present = items.find(({ value }) => value !== null);
    if (!present && holder[key] === undefined) continue;
    if (property.element.array) {
      const list: unknown[] = Array.isArray(holder[key]) ? holder[key] : [];
      while (list.length < length) list.push(null);
      draft.splice(list, index, removed, ...items);
      holder[key] = list;
      if (removed && list.every((item) => item === null)) delete holder[key];
    } else if (present) {
      put(holder, key, present);
    } else {
      delete holder[key];
    }
  }
}

/** As objectOf, but gives a primitive the twin that it lacks. */
export function ensureObject(draft: Draft, element: Element): JsonObject {
  const existing = objectOf(element);
  if (existing) return existing;
  const value = {};
  const half = isPrimitive(element.property.type) ? 'twin' : 'value';
  splice(draft, element, element.index, 1, { ...contentOf(element), [half]: { value } });
  return value;
}

/** Removes an element, and with it each ancestor that has nothing else in it. */
export function remove(draft: Draft, element: Element): void {
  splice(draft, element, element.index, 1);
  const { parent, holder } = element;
  if (!parent || Object.keys(holder).length > 0) return;
  const { value } = contentOf(parent);
  if (isPrimitive(parent.property.type) && value.value !== null) {
    splice(draft, parent, parent.index, 1, { value, twin: ABSENT });
  } else {
    remove(draft, parent);
  }
}
