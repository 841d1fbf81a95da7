import Negotiator from 'negotiator';
import { FORMATS } from '../repository/request/headers.js';

export interface Representation {
  readonly format: 'json' | 'xml';
  readonly contentType: string;
  /** The client asked for a FHIR format by name, so a Binary is sent as a resource. */
  readonly named: boolean;
}

export const FHIR_JSON = representationOf('application/fhir+json', false);

const OFFERS = [...FORMATS.keys()].map((name) => `${name};charset=utf-8;fhirVersion=4.0`);
const REMEMBERED = 64;

function representationOf(name: string, named: boolean): Representation {
  return { format: FORMATS.get(name) ?? 'json', contentType: `${name}; charset=utf-8`, named };
}

/** Clients repeat the same header, and parsing it costs more than reading a resource does. */
function remembering<T>(parse: (header: string) => T): (header: string) => T {
  const results = new Map<string, T>();
  return (header) => {
    if (!results.has(header)) {
      if (results.size === REMEMBERED) results.clear();
      results.set(header, parse(header));
    }
    return results.get(header) as T;
  };
}

const fromAccept = remembering((header): Representation | undefined => {
  const accept = header.replace(/(fhirVersion="?4\.0)\.[01]/gi, '$1');
  const name = new Negotiator({ headers: { accept } }).mediaType(OFFERS)?.split(';')[0];
  return name ? representationOf(name, name.includes('fhir') && accept.includes(name)) : undefined;
});

/** Undefined if the client takes no format that the server writes. `_format` wins over `Accept`. */
export function negotiate(format: string | null, accept = ''): Representation | undefined {
  if (!format) return accept ? fromAccept(accept) : FHIR_JSON;
  // The + of a media type arrives as a space unless the client escaped it.
  const name = format.split(';', 1)[0]?.trim().toLowerCase().replace(' ', '+') ?? '';
  const full = name === 'json' || name === 'xml' ? `application/fhir+${name}` : name;
  return FORMATS.has(full) ? representationOf(full, true) : undefined;
}

export const takesGzip = remembering(
  (header) =>
    new Negotiator({ headers: { 'accept-encoding': header } }).encoding(['gzip', 'identity']) ===
    'gzip',
);
