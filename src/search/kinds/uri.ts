// main: URI, the version that follows a '|' in a canonical
import { unescapeValue } from '../escape.js';
import { equals, prefix, term } from '../predicate.js';
import { FIELD_SEPARATOR as SEP } from '../term.js';
import { type Index, type Kind, malformed, type Reader, readers, text } from './kind.js';

const MAX_SEGMENTS = 32;

export function splitCanonical(canonical: string): [url: string, version: string] {
  const bar = canonical.indexOf('|');
  return bar < 0 ? [canonical, ''] : [canonical.slice(0, bar), canonical.slice(bar + 1)];
}

const readUri: Reader = (value, terms, { main }) => {
  const [url, version] = splitCanonical(text(value));
  if (url) terms.push(version ? main + url + SEP + version : main + url);
};

function above({ main }: Index, value: string) {
  const segments = unescapeValue(value).split('/');
  if (segments.length > MAX_SEGMENTS) {
    throw malformed(value, `a URL of at most ${MAX_SEGMENTS} segments`);
  }
  const ancestors = segments.slice(1).flatMap((_, i) => {
    const path = segments.slice(0, i + 1).join('/');
    return [path, `${path}/`];
  });
  return term(main, equals(...new Set([...ancestors, segments.join('/')])));
}

export const URI: Kind = {
  width: 2,
  readers: readers([['uri', 'url', 'canonical', 'oid', 'uuid', 'string'], readUri]),
  match({ main }, value) {
    const [url, version] = splitCanonical(unescapeValue(value));
    return [term(main, equals(url), version ? equals(version) : undefined)];
  },
  modifiers: new Map([
    ['above', above],
    ['below', ({ main }, value) => term(main, prefix(unescapeValue(value)))],
  ]),
};
