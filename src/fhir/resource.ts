import type { Meta } from 'fhir/r4.js';
import { Invalid, quote } from './outcome.js';

export type JsonObject = { [name: string]: unknown };

/** A resource of any type, as parsed JSON. */
export interface Resource {
  resourceType: string;
  id?: string;
  meta?: Meta;
  [element: string]: unknown;
}

/** Query parameters by name. Each repeat of a name is one item; commas stay inside an item. */
export type QueryParameters = Record<string, string[]>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isResource(value: unknown): value is Resource {
  return isObject(value) && typeof value.resourceType === 'string';
}

const ID = /^[A-Za-z0-9.-]{1,64}$/;

export function isId(value: unknown): value is string {
  return typeof value === 'string' && ID.test(value);
}

export function requireId(value: unknown): string {
  if (isId(value)) return value;
  const given = typeof value === 'string' ? quote(value) : `A value of type ${typeof value}`;
  throw new Invalid(`${given} is not an id: use 1 to 64 letters, digits, "-" and "."`);
}
