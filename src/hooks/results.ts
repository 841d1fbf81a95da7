/** Checks what handlers return or leave behind. Each check throws `Rubbish`. */
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { type Issue, quote } from '../fhir/outcome.js';
import {
  isObject,
  isResource,
  type JsonObject,
  type QueryParameters,
  type Resource,
} from '../fhir/resource.js';
import { kindOf } from './faults.js';
import type { FacadeMethods, Response } from './hooks.js';
import type { ContextFields } from './reach.js';

/** Its message goes on from the handler's name. */
export class Rubbish extends Error {}

const MAX_DEPTH = 256;
const SEVERITIES = ['fatal', 'error', 'warning', 'information'];
const FRAMING_HEADERS = ['content-length', 'transfer-encoding'];
export const TEXT_FIELDS = ['username', 'tokenString', 'oauthClient', 'baseUrl'] as const;
export const LIST_FIELDS = ['roles', 'scopeList', 'securityList'] as const;

function isStrings(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

/** Makes plain JSON of `holder` in place: undefined members go, and a Date becomes its text. */
export function settle(holder: unknown, depth = 0): void {
  if (typeof holder !== 'object' || holder === null) return;
  if (depth > MAX_DEPTH) throw new Rubbish('left a value that contains itself or nests too deep');
  const members = holder as JsonObject;
  for (const key of Object.keys(members)) {
    let value = members[key];
    if (typeof value === 'string') continue;
    if (isObject(value) && typeof value.toJSON === 'function') {
      value = value.toJSON();
      members[key] = value;
    }
    if (value === undefined && !Array.isArray(holder)) delete members[key];
    else if (isJsonNode(value)) settle(value, depth + 1);
    else throw new Rubbish(`left a value that JSON cannot carry in ${quote(key)}`);
  }
}

function isJsonNode(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value);
  if (isObject(value)) return !(Symbol.toStringTag in value); // Not a Promise, Map, Set or Buffer.
  return typeof value === 'object' || typeof value === 'string' || typeof value === 'boolean';
}

export function toParameters(value: unknown): QueryParameters {
  if (!isObject(value) || !isJsonNode(value)) {
    throw new Rubbish('set request.parameters to something other than lists of strings by name');
  }
  const entries = Object.entries(value).filter(([, values]) => values !== undefined);
  const parameters: QueryParameters = Object.create(null);
  for (const [name, values] of entries) {
    if (typeof values === 'string') parameters[name] = [values];
    else if (isStrings(values)) parameters[name] = values;
    else throw new Rubbish(`set the parameter ${quote(name)} to neither a string nor strings`);
  }
  return parameters;
}

export function toResponse({ status, headers, json }: JsonObject): Response {
  if (typeof status !== 'number' || !Number.isInteger(status) || status < 200 || status > 599) {
    throw new Rubbish('set response.status to something other than a number from 200 to 599');
  }
  if (json !== undefined && json !== null && !(isObject(json) && isJsonNode(json))) {
    throw new Rubbish(`set response.json to ${kindOf(json)}; expected a resource`);
  }
  settle(json);
  return { status, headers: toHeaders(headers), json: (json ?? undefined) as Resource | undefined };
}

function toHeaders(value: unknown): Record<string, string> {
  if (!isObject(value)) throw new Rubbish(`set response.headers to ${kindOf(value)}`);
  const entries = Object.entries(value).filter(([, text]) => text !== undefined);
  return Object.fromEntries(
    entries.map(([name, text]) => {
      if (typeof text === 'string' && isHeader(name, text)) return [name.toLowerCase(), text];
      throw new Rubbish(`set the header ${quote(name)}, which cannot be sent as it is`);
    }),
  );
}

function isHeader(name: string, text: string): boolean {
  try {
    validateHeaderName(name);
    validateHeaderValue(name, text);
    return !FRAMING_HEADERS.includes(name.toLowerCase());
  } catch {
    return false;
  }
}

/** An operation answers by editing `response`, or by returning a response or just a body. */
export function toOperationResponse(result: unknown, response: JsonObject): Response {
  if (result === undefined || result === null) return toResponse(response);
  if (!isObject(result)) {
    throw new Rubbish(`returned ${kindOf(result)}; expected the response or a resource`);
  }
  const names = Object.keys(result);
  const isResponse =
    typeof result.status !== 'string' &&
    names.length > 0 &&
    names.every((name) => name === 'status' || name === 'headers' || name === 'json');
  return toResponse({ ...response, ...(isResponse ? result : { json: result }) });
}

export function toResource(value: unknown, type: string): Resource {
  if (!isResource(value) || value.resourceType !== type) {
    throw new Rubbish(`returned ${kindOf(value)} that is no ${type}`);
  }
  settle(value);
  return value;
}

export function toIssues(result: unknown): Issue[] {
  if (result === undefined || result === null) return [];
  const { issue = [] } = toResource(result, 'OperationOutcome');
  if (!Array.isArray(issue)) throw new Rubbish('returned an outcome whose issue is not a list');
  return issue.map(toIssue);
}

function toIssue(value: unknown): Issue {
  if (!isObject(value) || !SEVERITIES.includes(value.severity as string)) {
    throw new Rubbish(`returned an issue whose severity is not one of ${SEVERITIES.join(', ')}`);
  }
  const { code = 'invalid', details = {}, diagnostics = '', expression = [] } = value;
  const paths = typeof expression === 'string' ? [expression] : expression;
  const text = (isObject(details) && details.text) || diagnostics || 'A validation hook objected';
  if (typeof code !== 'string' || typeof text !== 'string' || !isObject(details)) {
    throw new Rubbish('returned an issue whose code, details or diagnostics is malformed');
  }
  if (!isStrings(paths)) throw new Rubbish('returned an issue whose expression is not strings');
  const { expression: _, ...rest } = value;
  const issue = { ...rest, code, details: { ...details, text } } as Issue;
  return paths.length > 0 ? { ...issue, expression: paths } : issue;
}

export function toFacadeResult(
  result: unknown,
  type: string,
  method: keyof FacadeMethods,
): unknown {
  if (method === 'delete') return undefined;
  if (method === 'search') {
    if (!Array.isArray(result)) throw new Rubbish(`returned ${kindOf(result)}; expected a list`);
    return result.map((each) => toResource(each, type));
  }
  const absent = result === undefined || result === null;
  return absent && method !== 'create' ? undefined : toResource(result, type);
}

export function toClaims(result: unknown): JsonObject | undefined {
  if (result === undefined || result === null) return undefined;
  if (!isObject(result)) throw new Rubbish(`returned ${kindOf(result)}; expected the claims`);
  settle(result);
  return Object.keys(result).length > 0 ? result : undefined;
}

export interface User {
  username: string;
  roles: string[];
}

export function toUser(result: unknown, before: User): User {
  if (result === undefined || result === null) return before;
  if (!isObject(result)) throw new Rubbish(`returned ${kindOf(result)}; expected the user`);
  const username = result.Username ?? result.username ?? before.username;
  const given = result.Roles ?? result.roles ?? before.roles;
  const roles = typeof given === 'string' ? splitRoles(given) : given;
  if (typeof username === 'string' && isStrings(roles)) return { username, roles };
  throw new Rubbish('returned a username or roles that are not strings');
}

export function splitRoles(roles: string): string[] {
  return roles
    .split(',')
    .map((role) => role.trim())
    .filter(Boolean);
}

/** The server goes on to use these, so they must keep their types. */
export function checkContext(context: ContextFields): void {
  const wrong =
    TEXT_FIELDS.find((name) => typeof context[name] !== 'string') ??
    LIST_FIELDS.find((name) => !isStrings(context[name]));
  if (wrong) throw new Rubbish(`set the context's ${wrong} to a value of the wrong type`);
}
