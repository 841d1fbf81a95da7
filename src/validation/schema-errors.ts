// Turns Ajv's errors into sentences that say what to change.
import type { ErrorObject } from 'ajv';
import type { Property, Structure } from '../fhir/definitions.js';
import { quote } from '../fhir/outcome.js';
import { isObject, type JsonObject } from '../fhir/resource.js';
import type { Findings, Step } from './findings.js';
import { suggestion } from './near-name.js';
import { FORMATS, MAX_INTEGER, MIN_INTEGER, NOT_XML } from './primitives.js';
import { quickValidator, thoroughValidator } from './schemas.js';
import { listCodes } from './value-sets.js';

/** Listing every error of a larger object could take more memory than the object does. */
const THOROUGH_UP_TO = 1000;

export const LEAVE_OUT = 'Give it a value or leave it out.';

export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return 'null';
  if (Array.isArray(value)) return 'an array';
  return isObject(value) ? 'an object' : `a ${typeof value}`;
}

/** Quotes a client's text so that the message itself can be written as XML. */
export function shown(text: string): string {
  return quote(text).replace(/[\ufffe\uffff]/g, '?');
}

/** Reports why an object has just failed its structure's quick validator. */
export function reportSchemaErrors(
  object: JsonObject,
  structure: Structure,
  parent: Step | undefined,
  findings: Findings,
): void {
  let size = 0;
  for (const value of Object.values(object)) size += Array.isArray(value) ? value.length : 1;
  const validate = (size > THOROUGH_UP_TO ? quickValidator : thoroughValidator)(structure);
  validate(object);
  const seen = new Set<string>();
  for (const error of validate.errors ?? []) {
    const { keyword, params, instancePath } = error;
    if (findings.full) return;
    if (keyword === 'required') {
      const key: string = params.missingProperty;
      const at = { parent, structure, key, index: undefined };
      findings.error(at, 'required', `is required${choicesOf(structure, key)}.`);
    } else if (keyword === 'additionalProperties') {
      if (object[params.additionalProperty] === undefined) continue;
      reportUnknown(params.additionalProperty, structure, parent, findings);
    } else if (instancePath && !seen.has(instancePath)) {
      seen.add(instancePath);
      const [, key = '', position] = instancePath.split('/');
      const index = position === undefined ? undefined : Number(position);
      const value = index === undefined ? object[key] : (object[key] as unknown[])[index];
      const property = structure.properties.get(key.replace(/^_/, '')) as Property;
      const text = valueFault(error, value, property);
      findings.error({ parent, structure, key, index }, codeOf(keyword), text);
    }
  }
}

function codeOf(keyword: string) {
  if (keyword === 'enum') return 'code-invalid';
  return keyword === 'type' || keyword === 'minItems' ? 'structure' : 'value';
}

/** ' (one of valueQuantity, valueString)' for a name that starts like a choice element. */
function choicesOf(structure: Structure, key: string): string {
  const names = [...structure.properties.values()]
    .filter(({ element }) => element.choice && key.startsWith(element.name))
    .map(({ name }) => name);
  return names.length > 0 ? ` (use one of ${listCodes(names)})` : '';
}

function reportUnknown(
  key: string,
  structure: Structure,
  parent: Step | undefined,
  findings: Findings,
): void {
  const near = suggestion(key, structure.properties.keys());
  const advice = near ? `.${near}` : `${choicesOf(structure, key)}.`;
  if (/^[A-Za-z]\w{0,63}$/.test(key)) {
    const at = { parent, structure, key, index: undefined };
    findings.error(at, 'structure', `is not an element of ${structure.name}${advice}`);
  } else {
    findings.error(parent, 'structure', `has no element ${shown(key)}${advice}`);
  }
}

function valueFault({ keyword, params }: ErrorObject, value: unknown, property: Property): string {
  if (value === null || value === undefined) return `is null. ${LEAVE_OUT}`;
  if (value === '' || keyword === 'minItems') return `is empty. ${LEAVE_OUT}`;
  if (params.type === 'array') return 'repeats, so it must be an array, even of one item.';
  if (Array.isArray(value)) return 'must be a single value, not an array.';
  const given = typeof value === 'string' ? shown(value) : kindOf(value);
  if (keyword === 'enum') {
    const codes = (params.allowedValues as string[]).filter(Boolean);
    const near = typeof value === 'string' ? suggestion(value, codes) : '';
    return `must be one of ${listCodes(codes)} (${property.element.binding}), not ${given}.${near}`;
  }
  if (keyword === 'format') {
    return (
      characterFault(value as string) ??
      `must be ${FORMATS[params.format]?.expected}, not ${given}.`
    );
  }
  const minimum = MIN_INTEGER[property.type];
  if (typeof value === 'number' && minimum !== undefined) {
    return `must be a whole number from ${minimum} to ${MAX_INTEGER}, not ${value}.`;
  }
  if (typeof value === 'number' && property.type === 'decimal') {
    return 'must be a finite number below 1.8e308.';
  }
  const [expected] = String(params.type).split(',');
  return `must be a JSON ${expected} (FHIR type ${property.type}), not ${kindOf(value)}.`;
}

function characterFault(text: string): string | undefined {
  const at = text.search(NOT_XML);
  if (at === -1) return undefined;
  const code = text.charCodeAt(at).toString(16).toUpperCase().padStart(4, '0');
  return `holds U+${code} at position ${at + 1}, a character that FHIR does not allow. Remove it.`;
}
