// _include and _revinclude, turned into ordinary searches so that they pass the same checks.
import { isResourceType, resourceTypes } from '../fhir/definitions.js';
import { Invalid, notSupported, quote } from '../fhir/outcome.js';
import type { QueryParameters, Resource } from '../fhir/resource.js';
import type { Catalog } from './catalog.js';
import { escapeValue } from './escape.js';
import { type Index, text } from './kinds/kind.js';
import { localBases, mayReferTo, type Target, targetsIn, urlOf } from './kinds/reference.js';
import type { Parameter } from './parameter.js';

export interface Include {
  readonly reverse: boolean;
  /** Applies to included resources too, and not only to matches. */
  readonly iterate: boolean;
  /** The type that does the referring; undefined for `*`. */
  readonly source: string | undefined;
  /** Undefined for `*` and `Type:*`. */
  readonly code: string | undefined;
  readonly target: string | undefined;
}

export interface IncludeSearch {
  readonly type: string;
  readonly parameters: QueryParameters;
}

const MAX_INCLUDES = 100;
const VALUES_A_SEARCH = 1000;

export function parseIncludes(
  catalog: Catalog,
  parameters: QueryParameters,
  lenient: boolean,
): Include[] {
  const given = Object.entries(parameters)
    .filter(([name]) => /^_(?:rev)?include(?::iterate|:recurse)?$/.test(name))
    .flatMap(([name, items]) =>
      [...new Set(items.flatMap((item) => item.split(',')))].map((value) => ({ name, value })),
    )
    .filter(({ value }) => value);
  if (given.length > MAX_INCLUDES) {
    throw new Invalid(`A search takes ${MAX_INCLUDES} values of _include and _revinclude at most`);
  }
  return given.flatMap(({ name, value }) => parseInclude(catalog, name, value, lenient) ?? []);
}

function parseInclude(catalog: Catalog, name: string, value: string, lenient: boolean) {
  const how = { reverse: name.startsWith('_rev'), iterate: name.includes(':') };
  if (value === '*') return { ...how, source: undefined, code: undefined, target: undefined };
  const fault = (reason: string) => `${name}=${quote(value)}: ${reason}`;
  const [source = '', code, target, extra] = value.split(':');
  if (!code || extra !== undefined) throw new Invalid(fault('the form is Type:parameter[:Type]'));
  for (const type of [source, target ?? source]) {
    if (!isResourceType(type)) throw new Invalid(fault(`${quote(type)} is not a resource type`));
  }
  if (code === '*') return { ...how, source, code: undefined, target };
  const parameter = catalog.parameters(source).get(code);
  if (!parameter && lenient) return undefined;
  if (!parameter) throw notSupported(fault(`${source} has no such search parameter`));
  if (parameter.type !== 'reference') throw new Invalid(fault(`${code} is not a reference`));
  if (target && !parameter.targets.includes(target)) {
    throw new Invalid(fault(`${code} does not refer to ${target}`));
  }
  return { ...how, source, code, target };
}

/** Gathers the values to look for, so that those for one parameter make one search. */
class Wanted {
  readonly #groups = new Map<string, IncludeSearch & { name: string; values: Set<string> }>();

  add(type: string, name: string, value: string, version = ''): void {
    const key = `${type} ${name} ${version}`;
    const parameters: QueryParameters = version ? { version: [escapeValue(version)] } : {};
    const group = this.#groups.get(key) ?? { type, name, parameters, values: new Set() };
    this.#groups.set(key, group);
    group.values.add(escapeValue(value));
  }

  searches(): IncludeSearch[] {
    return [...this.#groups.values()].flatMap(({ type, name, parameters, values }) => {
      const all = [...values];
      return Array.from({ length: Math.ceil(all.length / VALUES_A_SEARCH) }, (_, i) => {
        const item = all.slice(i * VALUES_A_SEARCH, (i + 1) * VALUES_A_SEARCH).join(',');
        return { type, parameters: { ...parameters, [name]: [item] } };
      });
    });
  }
}

/** The searches that find what the resources pull in, in one step. Two may find the same thing. */
export function includeSearches(
  catalog: Catalog,
  includes: readonly Include[],
  resources: readonly Resource[],
  bases: readonly string[],
): IncludeSearch[] {
  const wanted = new Wanted();
  const local = localBases(bases);
  for (const resource of resources) {
    for (const include of includes.filter(({ reverse }) => !reverse)) {
      for (const parameter of followed(catalog, include, resource.resourceType)) {
        const terms = catalog.termsFor(resource, parameter);
        addTargets(wanted, catalog, { parameter, type: include.target, local }, terms);
      }
    }
  }
  for (const include of includes.filter(({ reverse }) => reverse)) {
    addReferrers(wanted, catalog, include, resources);
  }
  return wanted.searches();
}

function followed(catalog: Catalog, { source, code }: Include, type: string): Parameter[] {
  if ((source ?? type) !== type) return [];
  const all = catalog.parameters(type);
  return (code ? [all.get(code) ?? []].flat() : [...all.values()]).filter(
    // A resource held inside another is already there.
    ({ kind, indexes }) => kind === 'reference' && !indexes[0]?.types?.includes('Resource'),
  );
}

function holdsCanonicals({ types }: Index): boolean {
  return types?.some((type) => type === 'canonical' || type === 'uri') ?? true;
}

interface Link {
  readonly parameter: Parameter;
  /** The one type to follow it to. */
  readonly type: string | undefined;
  readonly local: readonly string[];
}

function addTargets(wanted: Wanted, catalog: Catalog, link: Link, terms: readonly string[]): void {
  for (const index of link.parameter.indexes) {
    const allowed = (type: string) => (link.type ?? type) === type && mayReferTo(index, type);
    for (const target of targetsIn(terms, index.main)) {
      const edition = target.version.startsWith('|') ? target.version.slice(1) : '';
      if (link.local.includes(target.base) && allowed(target.type)) {
        wanted.add(target.type, '_id', target.id, hasVersions(catalog, target.type) ? edition : '');
      }
      if (!target.base || !holdsCanonicals(index)) continue;
      for (const type of canonicalTypes(catalog, link.parameter, target).filter(allowed)) {
        wanted.add(type, 'url', urlOf(target), hasVersions(catalog, type) ? edition : '');
      }
    }
  }
}

function hasVersions(catalog: Catalog, type: string): boolean {
  return catalog.parameters(type).has('version');
}

function canonicalTypes(catalog: Catalog, { targets }: Parameter, { type }: Target): string[] {
  const candidates = targets.includes(type) ? [type] : targets;
  return candidates.filter((candidate) => catalog.parameters(candidate).get('url')?.type === 'uri');
}

function addReferrers(
  wanted: Wanted,
  catalog: Catalog,
  include: Include,
  resources: readonly Resource[],
): void {
  for (const source of include.source ? [include.source] : resourceTypes()) {
    for (const { code, targets, indexes } of followed(catalog, include, source)) {
      const canonical = indexes.some(holdsCanonicals);
      for (const { resourceType: type, id, url } of resources) {
        if (!targets.includes(type) || (include.target ?? type) !== type) continue;
        if (id) wanted.add(source, code, `${type}/${id}`);
        if (canonical && text(url)) wanted.add(source, code, text(url));
      }
    }
  }
}
