/** A request's body, in whatever form it came, as JSON values. */
import { cloneJson, parseJson, stringifyJson } from '../../fhir/json.js';
import { FhirError, Invalid, quote } from '../../fhir/outcome.js';
import { isResource, type Resource } from '../../fhir/resource.js';
import { decodeText } from '../../fhir/text.js';
import { parseXml } from '../../fhir/xml/read.js';
import { FORMATS, type Headers, mediaType } from './headers.js';
import type { Route } from './route.js';

export const JSON_PATCH = 'application/json-patch+json';
const FORM = 'application/x-www-form-urlencoded';

type Raw = string | Uint8Array;

/** Hands out copies of a body, because hooks edit in place and a lost race starts over. */
export class Body {
  static readonly NONE = new Body(() => undefined);
  readonly #make: () => unknown;
  #spare: unknown;

  constructor(make: () => unknown) {
    this.#make = make;
  }

  static of(value: unknown): Body {
    return value === undefined ? Body.NONE : new Body(() => cloneJson(value));
  }

  /** A body that is used as it is: by a call that is never tried again, or whose edits can stay. */
  static shared(value: unknown): Body {
    return new Body(() => value);
  }

  /** A look at the body, which must not be edited. */
  peek(): unknown {
    this.#spare ??= this.#make();
    return this.#spare;
  }

  take(): unknown {
    const value = this.peek();
    this.#spare = undefined;
    return value;
  }
}

export function readBody(given: unknown, route: Route, headers: Headers, maxNesting: number): Body {
  if (given === undefined) return Body.NONE;
  if (given instanceof Body) return given;
  if (!isRaw(given)) {
    const text = serialize(given);
    return new Body(() => parseJson(text, maxNesting));
  }
  const writesBinary =
    route.type === 'Binary' && (route.interaction === 'create' || route.interaction === 'update');
  if (writesBinary) return new Body(() => readBinary(given, route, headers, maxNesting));
  return given.length === 0 ? Body.NONE : new Body(() => parse(given, headers, maxNesting));
}

/** The body of a POST search, as a query string. */
export function readForm(given: unknown, headers: Headers): string {
  if (given === undefined || (isRaw(given) && given.length === 0)) return '';
  const { name, charset } = mediaType(headers['content-type']);
  if (isRaw(given) && (name === FORM || name === '')) return textOf(given, charset).trim();
  throw new FhirError(415, `Send the parameters of a POST search as ${FORM}`);
}

function isRaw(body: unknown): body is Raw {
  return typeof body === 'string' || body instanceof Uint8Array;
}

function textOf(raw: Raw, charset: string | undefined): string {
  return typeof raw === 'string' ? raw.replace(/^\uFEFF/, '') : decodeText(raw, charset);
}

function serialize(value: unknown): string {
  try {
    return stringifyJson(value);
  } catch (error) {
    throw new Invalid(`The body is not a JSON value: ${(error as Error).message}`);
  }
}

function parse(raw: Raw, headers: Headers, maxNesting: number): unknown {
  const { name, charset } = mediaType(headers['content-type']);
  const format = name === '' || name === JSON_PATCH ? 'json' : FORMATS.get(name);
  if (!format) {
    throw new FhirError(
      415,
      `Content-Type ${quote(name)} is not supported; use application/fhir+json or application/fhir+xml`,
    );
  }
  const text = textOf(raw, charset);
  return format === 'json' ? parseJson(text, maxNesting) : parseXml(text, maxNesting);
}

/** Anything but a Binary resource in a FHIR format is the content of one. */
function readBinary(raw: Raw, route: Route, headers: Headers, maxNesting: number): unknown {
  const { name } = mediaType(headers['content-type']);
  if (name === '' || FORMATS.has(name)) {
    try {
      const parsed = parse(raw, headers, maxNesting);
      if (isResource(parsed) && parsed.resourceType === 'Binary') return parsed;
    } catch (error) {
      // Plain JSON and XML are content like any other, but a FHIR media type promises a resource.
      if (name.includes('fhir') || !(error instanceof FhirError)) throw error;
    }
  }
  const securityContext = headers['x-security-context'];
  return {
    resourceType: 'Binary',
    ...(route.id && { id: route.id }),
    contentType: headers['content-type']?.replace(/\s+/g, ' ') || 'application/octet-stream',
    ...(securityContext && { securityContext: { reference: securityContext } }),
    ...(raw.length > 0 && { data: Buffer.from(raw).toString('base64') }),
  };
}

/** The body as a resource of the type that the URL asks for. */
export function asResource(body: unknown, type: string): Resource {
  if (body === undefined) throw new Invalid(`The body is empty; send a ${type} resource`);
  if (!isResource(body)) {
    throw new Invalid(`The body must be a JSON object with "resourceType": "${type}"`, {
      code: 'structure',
    });
  }
  if (body.resourceType !== type) {
    throw new Invalid(`The body's resourceType is ${quote(body.resourceType)}, not "${type}"`);
  }
  return body;
}
