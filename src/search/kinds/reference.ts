// main:  id, type, base URL, version (after a '|' if it is a canonical's)
//        A URL that does not end in Type/id is stored whole as the id, with the base OPAQUE.
// side:  identifier value, identifier system, type
// notes: type, of a reference that has nothing to search by (contained, or only a display)
import { isResourceType } from '../../fhir/definitions.js';
import { isId } from '../../fhir/resource.js';
import { unescapeValue } from '../escape.js';
import { anyOf, equals, term } from '../predicate.js';
import type { FieldTest, Predicate, TermPredicate } from '../query.js';
import { FIELD_SEPARATOR as SEP } from '../term.js';
import {
  elements,
  type Index,
  type IndexNames,
  type Kind,
  readers,
  type Settings,
  text,
} from './kind.js';
import { shortSystem } from './system.js';
import { tokenFields } from './token.js';
import { splitCanonical } from './uri.js';

const OPAQUE = '?';
const RESTFUL = /^(?:(https?:\/\/.+)\/)?([A-Z][A-Za-z]+)\/([\w.-]+)(?:\/_history\/([\w.-]+))?$/;

export interface Target {
  readonly id: string;
  readonly type: string;
  readonly base: string;
  readonly version: string;
}

function parseReference(reference: string): Target {
  const [url, edition] = splitCanonical(reference);
  const match = RESTFUL.exec(url);
  const version = edition ? `|${edition}` : (match?.[4] ?? '');
  if (!match || !isResourceType(match[2] as string)) {
    return { id: url, type: '', base: OPAQUE, version };
  }
  return { id: match[3] as string, type: match[2] as string, base: match[1] ?? '', version };
}

/** The references that a resource's terms hold in one main index. */
export function targetsIn(terms: readonly string[], index: string): Target[] {
  return terms
    .filter((found) => found.startsWith(index))
    .map((found) => {
      const [id = '', type = '', base = '', version = ''] = found.slice(index.length).split(SEP);
      return { id, type, base, version };
    });
}

/** An absolute reference as it was written, less its version. */
export function urlOf({ id, type, base }: Target): string {
  return base === OPAQUE ? id : `${base}/${type}/${id}`;
}

function addLiteral(terms: string[], { main, notes }: IndexNames, literal: string, hint: string) {
  if (literal[0] === '#') {
    terms.push(notes + hint);
    return;
  }
  const { id, type, base, version } = parseReference(literal);
  const local = main + id + SEP + (type || hint);
  terms.push(base || version ? local + SEP + base + SEP + version : local);
}

function readReference(value: unknown, terms: string[], index: IndexNames): void {
  const { reference, type, identifier, display } = elements(value);
  const literal = text(reference);
  const declared = text(type).slice(text(type).lastIndexOf('/') + 1);
  if (literal) addLiteral(terms, index, literal, declared);
  if (identifier) {
    const { value: code, system } = elements(identifier);
    const known = parseReference(literal).type || declared;
    terms.push(index.side + text(code) + SEP + shortSystem(text(system)) + SEP + known);
  } else if (!literal && display) terms.push(index.notes + declared);
}

function readCanonical(value: unknown, terms: string[], index: IndexNames): void {
  if (text(value)) addLiteral(terms, index, text(value), '');
}

function readResource(value: unknown, terms: string[], { main }: IndexNames): void {
  const { id, resourceType } = elements(value);
  terms.push(main + text(id) + SEP + text(resourceType));
}

/** The values of the base field that mean this server. */
export function localBases(bases: readonly string[]): string[] {
  return [...new Set(['', ...bases.map((base) => base.replace(/\/$/, ''))])];
}

export function mayReferTo({ only }: Index, type: string): boolean {
  return only === undefined || only === type;
}

/** A reference that does not say its type may be of the type wanted. */
function typeTest({ only }: Index): FieldTest | undefined {
  return only === undefined ? undefined : equals(only, '');
}

/** `wanted` is the type in a `:Type` modifier. */
export function matchReference(
  index: Index,
  value: string,
  settings: Pick<Settings, 'bases'>,
  wanted = index.only,
): TermPredicate[] {
  if (wanted && !mayReferTo(index, wanted)) return [];
  const local = localBases(settings.bases);
  if (isId(value)) {
    const type = wanted ? equals(wanted) : undefined;
    return [term(index.main, equals(value), type, equals(...local, OPAQUE))];
  }
  const { id, type, base, version } = parseReference(unescapeValue(value));
  if (type && wanted && type !== wanted) return [];
  return [
    term(
      index.main,
      equals(id),
      type ? equals(type) : typeTest(index),
      local.includes(base) ? equals(...local) : equals(base),
      version ? equals(version) : undefined,
    ),
  ];
}

function byIdentifier(index: Index, value: string): Predicate {
  return term(index.side, ...tokenFields(value), typeTest(index));
}

export const REFERENCE: Kind = {
  width: 4,
  readers: readers(
    [['Reference'], readReference],
    [['canonical', 'uri', 'url'], readCanonical],
    [['Attachment'], (value, terms, index) => readCanonical(elements(value).url, terms, index)],
    [['Resource'], readResource],
  ),
  match: (index, value, settings) => matchReference(index, value, settings),
  modifiers: new Map([['identifier', byIdentifier]]),
  present(index) {
    const type = typeTest(index);
    return anyOf([
      term(index.main, undefined, type),
      term(index.side, undefined, undefined, type),
      term(index.notes, type),
    ]);
  },
};
