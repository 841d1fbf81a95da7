// The value of a FHIRPath Patch operation: read from its part, then fitted to where it goes.
import { isPrimitive, type Property, structureOf } from '../definitions.js';
import { Invalid, quote } from '../outcome.js';
import { isObject, isResource, type JsonObject } from '../resource.js';
import { cannotApply, copyOf, type Draft, take } from './draft.js';
import { ABSENT, type Content, type Field, lengthOf, propertiesNamed, splice } from './element.js';

export type Part = JsonObject & { name: string };

/** A value of a type that Parameters can carry, or the children of one that it cannot. */
export type Value =
  | { readonly type: string; readonly content: Content }
  | { readonly children: readonly (readonly [name: string, value: Value])[] };

const QUANTITIES = new Set(['Quantity', 'Age', 'Count', 'Distance', 'Duration']);
const NUMBERS = new Set(['decimal', 'integer', 'positiveInt', 'unsignedInt']);

export function partsOf({ part }: JsonObject): Part[] {
  const isPart = (item: unknown): item is Part => isObject(item) && typeof item.name === 'string';
  if (Array.isArray(part) && part.length > 0 && part.every(isPart)) return part;
  throw new Invalid('"part" must be an array of parts, each with a name');
}

export function parseValue(part: Part): Value {
  const keys = Object.keys(part).filter((key) => /^(?:_?value|resource$|part$)/.test(key));
  const [key, ...others] = new Set(keys.map((key) => key.replace(/^_/, '')));
  if (key === 'part' && others.length === 0) {
    return { children: partsOf(part).map((child) => [child.name, parseValue(child)]) };
  }
  const type = key && structureOf('Parameters.parameter')?.properties.get(key)?.type;
  if (!key || !type || others.length > 0) {
    throw new Invalid(`the part ${quote(part.name)} needs one value[x], a resource, or parts`);
  }
  const [value, twin] = [part[key], part[`_${key}`]];
  const hasTwin = isPrimitive(type) && isObject(twin);
  if ((value === undefined ? !hasTwin : !isOfType(value, type)) || (twin && !hasTwin)) {
    throw new Invalid(`${key} in the part ${quote(part.name)} is not a valid ${type}`);
  }
  const content = {
    value: value === undefined ? ABSENT : take(part, key),
    twin: hasTwin ? { value: twin } : ABSENT,
  };
  return { type, content };
}

function isOfType(value: unknown, type: string): boolean {
  if (isPrimitive(type)) return typeof value === familyOf(type);
  return type === 'Resource' ? isResource(value) : isObject(value);
}

/**
 * Types of one family may stand in for each other, since clients send valueString for a code and
 * have no way to send xhtml. Validation judges the value in its new place.
 */
function familyOf(type: string): string {
  if (NUMBERS.has(type)) return 'number';
  if (QUANTITIES.has(type)) return 'Quantity';
  return isPrimitive(type) && type !== 'boolean' ? 'string' : type;
}

/** The property of `type` that takes the value. For a choice element the value's type decides. */
export function propertyFor(type: string, name: string, value: Value): Property {
  const properties = propertiesNamed(type, name);
  if (properties.length === 0) throw cannotApply(`there is no element ${quote(name)} at the path`);
  const property = properties.find((candidate) => {
    if ('children' in value) {
      return (
        properties.length === 1 && !isPrimitive(candidate.type) && candidate.type !== 'Resource'
      );
    }
    if (properties.length > 1) return candidate.type === value.type;
    return familyOf(candidate.type) === familyOf(value.type);
  });
  if (property) return property;
  const given = 'children' in value ? 'parts' : `a value of type ${value.type}`;
  throw cannotApply(`${quote(name)} does not take ${given}`);
}

/** Makes the value anew each time, so that later edits cannot reach the patch. */
export function contentFor(draft: Draft, { type }: Property, value: Value): Content {
  if ('content' in value) {
    return { value: copyOf(value.content.value), twin: copyOf(value.content.twin) };
  }
  const holder = {};
  for (const [name, child] of value.children) append(draft, holder, type, name, child);
  return { value: { value: holder }, twin: ABSENT };
}

export function append(
  draft: Draft,
  holder: JsonObject,
  type: string,
  name: string,
  value: Value,
): void {
  const field: Field = { holder, property: propertyFor(type, name, value) };
  const { element } = field.property;
  const exists = (property: Property): boolean => lengthOf({ holder, property }) > 0;
  if (!element.array && propertiesNamed(type, element.name).some(exists)) {
    throw cannotApply(`${quote(name)} does not repeat and is already there; use replace`);
  }
  splice(draft, field, lengthOf(field), 0, contentFor(draft, field.property, value));
}
