import { Invalid, quote } from '../../fhir/outcome.js';
import type { QueryParameters } from '../../fhir/resource.js';

const LONE_SURROGATE = /\p{Surrogate}/u;

/** Unlike URLSearchParams, this refuses an escape that is not UTF-8 instead of garbling it. */
export function parseQuery(query: string): QueryParameters {
  const parameters: QueryParameters = Object.create(null);
  if (!query) return parameters;
  // HTTP cannot carry one, but JSON and in-process callers can, and no link could repeat it.
  if (LONE_SURROGATE.test(query)) {
    throw new Invalid(`The query ${quote(query)} has broken Unicode: half a surrogate pair`);
  }
  for (const pair of query.split('&')) {
    if (!pair) continue;
    const equals = pair.indexOf('=');
    const name = decode(equals < 0 ? pair : pair.slice(0, equals));
    const value = equals < 0 ? '' : decode(pair.slice(equals + 1));
    const values = parameters[name];
    if (values) values.push(value);
    else parameters[name] = [value];
  }
  return parameters;
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text.replaceAll('+', ' '));
  } catch {
    throw new Invalid(`${quote(text)} in the query is not percent-encoded UTF-8; write % as %25`);
  }
}

export function formatQuery(parameters: QueryParameters): string {
  return Object.entries(parameters)
    .flatMap(([name, values]) => values.map((value) => `${encode(name)}=${encode(value)}`))
    .join('&');
}

function encode(text: string): string {
  return encodeURIComponent(text).replace(/%(3A|2C|2F)/g, decodeURIComponent);
}

/** A copy that shares nothing with `parameters`, of the names that `keep` accepts. */
export function copyParameters(
  parameters: QueryParameters,
  keep: (name: string) => boolean = () => true,
): QueryParameters {
  const copy: QueryParameters = Object.create(null);
  for (const [name, values] of Object.entries(parameters)) if (keep(name)) copy[name] = [...values];
  return copy;
}

/** The value of a parameter that may be given once. An empty value counts as none. */
export function single(parameters: QueryParameters, name: string): string | undefined {
  const values = parameters[name];
  if (values && values.length > 1) throw new Invalid(`Give ${name} only once`);
  return values?.[0] || undefined;
}
