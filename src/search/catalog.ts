import {
  isResourceType,
  officialSearchParameters,
  resourceTypes,
  type SearchParameterDefinition,
} from '../fhir/definitions.js';
import { compileFhirPath } from '../fhir/fhirpath.js';
import { FhirError, Invalid, notSupported, quote } from '../fhir/outcome.js';
import { isObject, isResource, type Resource } from '../fhir/resource.js';
import type { PartKind } from './composite.js';
import { branchesOf } from './expression.js';
import { elements, items, text } from './kinds/kind.js';
import { isEveryType, type Parameter, ParameterSet } from './parameter.js';

/** Stored data must be reindexed when this changes. Raise it with any change to terms. */
export const INDEX_VERSION = 2;

const PART_KINDS = ['string', 'token', 'date', 'number', 'quantity', 'reference', 'uri'] as const;
const MAX_COMPONENTS = 8;
const NO_PARAMETERS: ReadonlyMap<string, Parameter> = new Map();

/** The search parameters in force: R4's, and a user's own. Each type is compiled on first use. */
export class Catalog {
  readonly #custom: readonly SearchParameterDefinition[];
  readonly #sets = new Map<string, ParameterSet>();

  /** Of two custom parameters with one code, the first counts. */
  constructor(custom: readonly SearchParameterDefinition[] = []) {
    this.#custom = custom;
  }

  /** By code. */
  parameters(type: string): ReadonlyMap<string, Parameter> {
    return this.#setOf(type)?.parameters ?? NO_PARAMETERS;
  }

  /** The distinct index terms of a resource. What is malformed in it is passed over. */
  terms(resource: Resource): string[] {
    const terms: string[] = [];
    for (const source of this.#setOf(resource.resourceType)?.sources.values() ?? []) {
      const start = terms.length;
      source.extract(resource, terms);
      // Terms can only repeat within a source, and most sources give one or none.
      if (terms.length > start + 1) dropRepeats(terms, start);
    }
    return resource.resourceType === 'Bundle' ? [...terms, ...firstEntryTerms(resource)] : terms;
  }

  /** The terms that one parameter finds in a resource, for less than it takes to find them all. */
  termsFor(resource: Resource, { indexes }: Parameter): string[] {
    const terms: string[] = [];
    for (const source of this.#setOf(resource.resourceType)?.sources.values() ?? []) {
      if (indexes.some(({ main }) => source.names[0] === main)) source.extract(resource, terms);
    }
    return terms;
  }

  #setOf(type: string): ParameterSet | undefined {
    const known = this.#sets.get(type);
    if (known || !isResourceType(type)) return known;
    const set = officialSet(type, (url) => kindIn(this.#custom, url));
    for (const definition of applying(this.#custom, type)) {
      if (isOfficial(definition.code, type)) continue;
      try {
        set.add(definition);
      } catch (error) {
        // It passed on its own but clashes with another. Left out, it is refused in a search.
        if (!(error instanceof FhirError)) throw error;
      }
    }
    this.#sets.set(type, set);
    return set;
  }
}

/** R4's parameters alone. */
export const OFFICIAL = new Catalog();

/** Bundle's parameters that lead into its own first entry, and the type that each expects there. */
export const FIRST_ENTRY = new Map([
  ['composition', 'Composition'],
  ['message', 'MessageHeader'],
]);

/** A document or message also carries the terms of the resource that heads it, for chains. */
function firstEntryTerms(bundle: Resource): string[] {
  const head = elements(items(bundle.entry)[0]).resource;
  const isHead = isResource(head) && [...FIRST_ENTRY.values()].includes(head.resourceType);
  return isHead ? OFFICIAL.terms(head) : [];
}

function dropRepeats(terms: string[], start: number): void {
  if (terms.length === start + 2 && terms[start] !== terms[start + 1]) return;
  for (const term of new Set(terms.splice(start))) terms.push(term);
}

function applying(definitions: readonly SearchParameterDefinition[], type: string) {
  return definitions
    .filter(({ base }) => base.includes(type) || base.some(isEveryType))
    .sort((a, b) => Number(a.type === 'composite') - Number(b.type === 'composite'));
}

function kindIn(definitions: readonly SearchParameterDefinition[], canonical: string) {
  const [url] = canonical.split('|');
  const type = definitions.find((definition) => definition.url === url)?.type;
  return PART_KINDS.find((kind) => kind === type);
}

function officialSet(type: string, customKind: (url: string) => PartKind | undefined) {
  const official = officialSearchParameters();
  const set = new ParameterSet(type, (url) => kindIn(official, url) ?? customKind(url));
  for (const definition of applying(official, type)) set.add(definition);
  return set;
}

/** The concrete resource types that a parameter is defined for. */
export function typesOf({ base }: SearchParameterDefinition): string[] {
  return resourceTypes().filter((type) => base.includes(type) || base.some(isEveryType));
}

/**
 * The definition in an active SearchParameter that has an expression; undefined for any other
 * resource. Throws Invalid if it could not be searched by.
 */
export function customParameter(resource: Resource): SearchParameterDefinition | undefined {
  const { resourceType, status, expression } = resource;
  if (resourceType !== 'SearchParameter' || status !== 'active' || !expression) return undefined;
  const definition = {
    url: text(resource.url),
    code: text(resource.code),
    type: text(resource.type) as SearchParameterDefinition['type'],
    base: items(resource.base).map(text),
    target: items(resource.target).map(text),
    expression: text(expression),
    components: items(resource.component)
      .filter(isObject)
      .map((part) => ({ definition: text(part.definition), expression: text(part.expression) })),
  };
  checkTypes(definition);
  if (typesOf(definition).every((type) => isOfficial(definition.code, type))) return definition;
  checkForm(definition);
  for (const part of [definition, ...definition.components]) checkExpression(part.expression);
  checkIndexes(definition);
  return definition;
}

function isOfficial(code: string, type: string): boolean {
  return officialSearchParameters().some(
    (official) =>
      official.code === code && (official.base.includes(type) || official.base.some(isEveryType)),
  );
}

function refuse(element: string, reason: string): Invalid {
  const expression = `SearchParameter.${element}`;
  return new Invalid(`${expression} ${reason}`, { expression });
}

function checkTypes({ base, target = [] }: SearchParameterDefinition): void {
  if (base.length === 0) throw refuse('base', 'must name a resource type');
  for (const [element, types] of Object.entries({ base, target })) {
    const unknown = types.find((type) => !isResourceType(type) && !isEveryType(type));
    if (unknown !== undefined) throw refuse(element, `${quote(unknown)} is not a resource type`);
  }
}

function checkForm({ code, type, components = [] }: SearchParameterDefinition): void {
  if (!/^[A-Za-z][\w-]{0,63}$/.test(code)) {
    throw refuse('code', `${quote(code)} must be a letter, then up to 63 letters, digits, - or _`);
  }
  if (type !== 'composite' && !PART_KINDS.some((kind) => kind === type)) {
    throw notSupported(`Search parameters of type ${quote(type)} are not supported`);
  }
  if (type === 'composite' && (components.length === 0 || components.length > MAX_COMPONENTS)) {
    throw refuse('component', `must have 1 to ${MAX_COMPONENTS} items in a composite`);
  }
}

function checkExpression(expression: string): void {
  try {
    compileFhirPath(expression);
  } catch (error) {
    throw refuse('expression', `is refused: ${(error as Error).message}`);
  }
  if (branchesOf(expression).some((branch) => /\bresolve\(\)/.test(branch.text))) {
    throw refuse('expression', 'may use resolve() only in a closing where(resolve() is Type)');
  }
}

function checkIndexes(definition: SearchParameterDefinition): void {
  const { code, type: kind, components = [] } = definition;
  // A component may refer to a custom parameter that has yet to arrive, so its type is a guess.
  const guessed = components.some((part) => !kindIn(officialSearchParameters(), part.definition));
  const effective = typesOf(definition).filter((type) => {
    const set = officialSet(type, () => 'token');
    set.add(definition);
    return set.parameters.has(code);
  });
  if (effective.length === 0 && !guessed) {
    throw refuse('expression', `selects nothing that a ${kind} parameter can search`);
  }
}
