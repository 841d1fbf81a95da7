// main:  code, system
// notes: TEXT, folded text
//        TYPED, identifier value, type code, type system
import { split, unescapeValue } from '../escape.js';
import { allOf, anyOf, equals, type Fields, prefix, term } from '../predicate.js';
import type { Predicate } from '../query.js';
import { FIELD_SEPARATOR as SEP } from '../term.js';
import {
  elements,
  type Index,
  type IndexNames,
  items,
  type Kind,
  malformed,
  readers,
  text,
} from './kind.js';
import { fold } from './string.js';
import { shortSystem } from './system.js';

const TEXT = 't';
const TYPED = 'o';

function addCode(terms: string[], { main }: IndexNames, code: string, system: string): void {
  if (system) terms.push(main + code + SEP + shortSystem(system));
  else if (code) terms.push(main + code);
}

function addText(terms: string[], { notes }: IndexNames, value: unknown): void {
  const written = text(value);
  if (written) terms.push(notes + TEXT + SEP + fold(written));
}

function readPrimitive(value: unknown, terms: string[], index: IndexNames): void {
  addCode(terms, index, typeof value === 'boolean' ? String(value) : text(value), '');
}

function readCoding(value: unknown, terms: string[], index: IndexNames): void {
  const { code, system, display } = elements(value);
  addCode(terms, index, text(code), text(system));
  addText(terms, index, display);
}

function readConcept(value: unknown, terms: string[], index: IndexNames): void {
  const concept = elements(value);
  const codings = items(concept.coding);
  for (const coding of codings) readCoding(coding, terms, index);
  if (concept.text !== elements(codings[0]).display) addText(terms, index, concept.text);
}

function readIdentifier(value: unknown, terms: string[], index: IndexNames): void {
  const identifier = elements(value);
  const code = text(identifier.value);
  addCode(terms, index, code, text(identifier.system));
  const type = elements(identifier.type);
  addText(terms, index, type.text);
  for (const coding of code ? items(type.coding).map(elements) : []) {
    const fields = [TYPED, code, text(coding.code), shortSystem(text(coding.system))];
    terms.push(index.notes + fields.join(SEP));
  }
}

/** Tests of the fields code and system. An `implied` system is not stored. */
export function tokenFields(value: string, implied?: string): Fields {
  const [first = '', code, ...extra] = split(value, '|').map(unescapeValue);
  if (code === undefined) return [equals(first), undefined];
  if (extra.length > 0 || !(first || code)) throw malformed(value, 'a token: [system|]code');
  return [code ? equals(code) : undefined, equals(first === implied ? '' : shortSystem(first))];
}

function byText({ notes }: Index, value: string): Predicate {
  return term(notes, equals(TEXT), prefix(fold(unescapeValue(value))));
}

function ofType({ main, notes }: Index, value: string): Predicate {
  const [system, code, identifier, ...extra] = split(value, '|').map(unescapeValue);
  if (!system || !code || !identifier || extra.length > 0) {
    throw malformed(value, 'a typed identifier: system|code|value');
  }
  return allOf([
    term(main, equals(identifier)),
    term(notes, equals(TYPED), equals(identifier), equals(code), equals(shortSystem(system))),
  ]);
}

export const TOKEN: Kind = {
  width: 2,
  readers: readers(
    [['code', 'boolean', 'string', 'id', 'uri', 'url', 'canonical', 'oid', 'uuid'], readPrimitive],
    [['Coding'], readCoding],
    [['CodeableConcept'], readConcept],
    [['Identifier'], readIdentifier],
    [['ContactPoint'], (value, terms, index) => readPrimitive(elements(value).value, terms, index)],
  ),
  match: ({ main, system }, value) => [term(main, ...tokenFields(value, system))],
  modifiers: new Map([
    ['text', byText],
    ['of-type', ofType],
  ]),
  present: ({ main, notes }) => anyOf([term(main), term(notes)]),
};
