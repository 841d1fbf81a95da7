// One JSON Schema for each structure, covering that object alone. The walk in structure.ts goes
// down to its children, so a type is compiled only when an instance of it turns up: with $ref, the
// first extension would compile every datatype.
import { createRequire } from 'node:module';
import type { Ajv, SchemaObject, ValidateFunction } from 'ajv';
import { isPrimitive, type Property, type Structure } from '../fhir/definitions.js';
import { lazy } from '../fhir/tables.js';
import { FORMATS, MAX_INTEGER, MIN_INTEGER } from './primitives.js';
import { codesOf } from './value-sets.js';

/** Whether `_name` may stand beside this property, with its id and extensions. */
export function takesCompanion({ type, element }: Property): boolean {
  return isPrimitive(type) && type !== 'xhtml' && !element.xmlAttribute;
}

function primitiveSchema({ type, element }: Property): SchemaObject {
  const nullable = element.array;
  const minimum = MIN_INTEGER[type];
  if (minimum !== undefined) return { type: 'integer', nullable, minimum, maximum: MAX_INTEGER };
  if (type === 'decimal') return { type: 'number', nullable };
  if (type === 'boolean') return { type: 'boolean', nullable };
  const codes = element.binding && codesOf(element.binding);
  if (codes) return { enum: nullable ? [...codes, null] : codes };
  const { codeSystem = '' } = element;
  return { type: 'string', nullable, format: codeSystem in FORMATS ? codeSystem : type };
}

function schemaOf(structure: Structure): SchemaObject {
  const properties: SchemaObject = structure.kind === 'resource' ? { resourceType: true } : {};
  const spellings = new Map<string, SchemaObject>();
  for (const property of structure.properties.values()) {
    const { name, type, element } = property;
    const repeated = (items: SchemaObject | true) =>
      element.array ? { type: 'array', minItems: 1, items } : items;
    properties[name] = repeated(isPrimitive(type) ? primitiveSchema(property) : true);
    if (takesCompanion(property)) properties[`_${name}`] = repeated(true);
    if (element.min === 0) continue;
    const required = element.choice ? `${element.name}[x]` : name;
    const companion = takesCompanion(property) && { [`_${name}`]: false };
    spellings.set(required, { ...spellings.get(required), [name]: false, ...companion });
  }
  // An element is missing when none of its spellings is there.
  const allOf = [...spellings].map(([name, absent]) => ({
    if: { not: { properties: absent } },
    else: { required: [name] },
  }));
  return { type: 'object', properties, additionalProperties: false, ...(allOf[0] && { allOf }) };
}

function compiler(allErrors: boolean): (structure: Structure) => ValidateFunction {
  const ajv = lazy(() => {
    const library: { Ajv: typeof Ajv } = createRequire(import.meta.url)('ajv');
    return new library.Ajv({
      allErrors,
      formats: Object.fromEntries(Object.entries(FORMATS).map(([name, { test }]) => [name, test])),
      // The schemas are generated, so checking and polishing them only slows the first request.
      meta: false,
      validateSchema: false,
      strictTypes: false,
      messages: false,
      code: { optimize: false },
    });
  });
  const compiled = new Map<Structure, ValidateFunction>();
  return (structure) => {
    let validate = compiled.get(structure);
    if (!validate) {
      validate = ajv().compile(schemaOf(structure));
      compiled.set(structure, validate);
    }
    return validate;
  };
}

/** Stops at the first error. */
export const quickValidator = compiler(false);
/** Lists every error, for an object that failed the quick one. */
export const thoroughValidator = compiler(true);
