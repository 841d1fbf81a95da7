/** The request headers that FHIR gives a meaning to. */
import { Invalid, quote } from '../../fhir/outcome.js';

export type Headers = Readonly<Record<string, string | undefined>>;

/** The value of one preference in a `Prefer` header, in lower case; '' if it has no value. */
export function preference(headers: Headers, name: string): string | undefined {
  if (!headers.prefer) return undefined;
  for (const part of headers.prefer.toLowerCase().split(/[,;]/)) {
    const [key = '', value = ''] = part.split('=');
    if (key.trim() === name) return value.trim().replaceAll('"', '');
  }
  return undefined;
}

export function isLenient(headers: Headers): boolean {
  return preference(headers, 'handling') === 'lenient';
}

/** Whether a list of entity tags names a version. Clients send `W/"1"`, `"1"` and a bare `1`. */
export function namesVersion(header: string, version: number): boolean {
  return header.split(',').some((item) => {
    const tag = item.trim();
    const match = /^(?:W\/)?(?:"([^"]*)"|([\w.*-]+))$/.exec(tag);
    if (!match) throw new Invalid(`${quote(tag)} is not an entity tag; write it as W/"1"`);
    return tag === '*' || (match[1] ?? match[2]) === String(version);
  });
}

export interface MediaType {
  /** In lower case, without parameters; '' if there is no header. */
  readonly name: string;
  readonly charset: string | undefined;
}

export function mediaType(header = ''): MediaType {
  const end = header.indexOf(';');
  return {
    name: (end < 0 ? header : header.slice(0, end)).trim().toLowerCase(),
    charset: end < 0 ? undefined : /;\s*charset\s*=\s*"?([^\s";]+)/i.exec(header)?.[1],
  };
}

export const FORMATS: ReadonlyMap<string, 'json' | 'xml'> = new Map([
  ['application/fhir+json', 'json'],
  ['application/json', 'json'],
  ['application/json+fhir', 'json'],
  ['text/json', 'json'],
  ['application/fhir+xml', 'xml'],
  ['application/xml', 'xml'],
  ['application/xml+fhir', 'xml'],
  ['text/xml', 'xml'],
]);
