// main: folded text, text as written ('' if that is the same)
import { unescapeValue } from '../escape.js';
import { equals, prefix, term } from '../predicate.js';
import { FIELD_SEPARATOR as SEP } from '../term.js';
import { elements, type Index, type Kind, type Reader, readers, text } from './kind.js';

const NOT_ASCII = /[\u0080-\uffff]/;
/** Not every mark: the vowel signs of Indic scripts are letters to their readers. */
const ACCENTS = /(?=\p{M})\p{Diacritic}/gu;
/** Letters that Unicode does not take apart, and the sigma that ends a word. */
const PLAIN: Readonly<Record<string, string>> = { ø: 'o', ł: 'l', đ: 'd', ħ: 'h', ς: 'σ' };

/** Normalising takes time by the square of a run of marks, and no language has long runs. */
function normalize(value: string, form: 'NFC' | 'NFKD'): string {
  return value.replace(/([\p{M}\uff9e\uff9f]{30})[\p{M}\uff9e\uff9f]+/gu, '$1').normalize(form);
}

/** Removes case and accents. */
export function fold(value: string): string {
  if (!NOT_ASCII.test(value)) return value.toLowerCase();
  const bare = normalize(value, 'NFKD').replace(ACCENTS, '');
  // By way of upper case, ß becomes ss.
  const lower = bare.toLowerCase().toUpperCase().toLowerCase();
  return lower.replace(/[øłđħς]/g, (letter) => PLAIN[letter] ?? letter).normalize('NFC');
}

function spelling(value: string, folded: string): string {
  const composed = NOT_ASCII.test(value) ? normalize(value, 'NFC') : value;
  return composed === folded ? '' : composed;
}

const readString: Reader = (value, terms, { main }) => {
  const written = text(value);
  if (!written) return;
  const folded = fold(written);
  terms.push(main + folded + SEP + spelling(written, folded));
};

export function readParts(names: readonly string[], read: Reader): Reader {
  return (value, terms, index, holder, key) => {
    for (const name of names) {
      for (const part of [elements(value)[name]].flat()) read(part, terms, index, holder, key);
    }
  };
}

function exact({ main }: Index, value: string) {
  const written = unescapeValue(value);
  const folded = fold(written);
  return term(main, equals(folded), equals(spelling(written, folded)));
}

function contains({ main }: Index, value: string) {
  return term(main, { kind: 'contains', value: fold(unescapeValue(value)) });
}

const NAME_PARTS = ['text', 'family', 'given', 'prefix', 'suffix'];
const ADDRESS_PARTS = ['text', 'line', 'city', 'district', 'state', 'postalCode', 'country'];

export const STRING: Kind = {
  width: 2,
  readers: readers(
    [['string', 'markdown', 'code', 'id', 'uri', 'url', 'canonical'], readString],
    [['HumanName'], readParts(NAME_PARTS, readString)],
    [['Address'], readParts(ADDRESS_PARTS, readString)],
  ),
  match: ({ main }, value) => [term(main, prefix(fold(unescapeValue(value))))],
  modifiers: new Map([
    ['exact', exact],
    ['contains', contains],
  ]),
};
