import { isDeepStrictEqual } from 'node:util';
import { compartmentParameters, isResourceType, resourceTypes } from '../../fhir/definitions.js';
import { Forbidden, Invalid, notSupported, quote } from '../../fhir/outcome.js';
import { parseResults, type Results } from '../../search/results.js';
import { verify } from '../authorize.js';
import type { Call, Finish } from '../call.js';
import { bundleHead, cursorOf, pageSize, projectionOf, searchEntries } from '../read/listing.js';
import type { Search } from '../read/records.js';
import { Reply } from '../reply.js';
import { isLenient } from '../request/headers.js';
import { type Bookmark, countAll, findPage, isFiltered } from '../search/find.js';
import { findIncluded } from '../search/include.js';
import { deadlineOf, prepareIfAllowed, prepareSearch } from '../search/prepare.js';

export async function searchType(call: Call): Promise<Finish> {
  if (call.parameters._type)
    throw new Invalid('_type belongs to a search of all types, at the base');
  return answer(call, [await prepareSearch(call, { lenient: isLenient(call.headers) })]);
}

/** A search at the base, or of all types in a compartment. */
export async function searchSystem(call: Call): Promise<Finish> {
  if (!call.route.compartment) await verify(call, 'oauthVerifySystemLevel', undefined, () => ({}));
  const named = namedTypes(call);
  const options = { lenient: isLenient(call.headers), deadline: deadlineOf(call) };
  const searches: Search[] = [];
  for (const type of named ?? typesIn(call.route.compartment?.type)) {
    const inner = call.with({ route: { ...call.route, type } });
    const search = await (named ? prepareSearch : prepareIfAllowed)(inner, options);
    if (search) searches.push(search);
  }
  if (searches.length === 0) throw new Forbidden('This caller may search no resource type');
  return answer(call, searches);
}

/** The types that `_type` names, in the order in which results come. */
export function namedTypes(call: Call): string[] | undefined {
  const names = (call.parameters._type ?? []).flatMap((value) => value.split(','));
  const types = [...new Set(names.map((name) => name.trim()).filter(Boolean))].sort();
  const unknown = types.find((type) => !isResourceType(type));
  if (unknown) throw notSupported(`_type names ${quote(unknown)}, which is not a resource type`);
  return types.length > 0 ? types : undefined;
}

/** The types in a kind of compartment, or with none all types, in the order in which results come. */
export function typesIn(compartmentType: string | undefined): string[] {
  if (!compartmentType) return [...resourceTypes()].sort();
  const members = compartmentParameters(compartmentType);
  if (!members) throw notSupported(`There is no ${compartmentType} compartment`);
  return [...new Set([compartmentType, ...members.keys()])].sort();
}

/** Each type's hooks may have edited its result parameters, and the strictest reading holds. */
function answer(call: Call, prepared: readonly Search[]): Finish {
  const { catalog, settings } = call.engine;
  const options = { maxCount: settings.maxCount, lenient: isLenient(call.headers) };
  const shapes = prepared.map(({ type, parameters }) =>
    parseResults(catalog.current, type, parameters, options),
  );
  const [{ total: wanted, sort, includes: asked }, ...others] = shapes as [Results, ...Results[]];
  const orderOf = (keys: Results['sort']): string =>
    keys.map(({ descending }) => descending).join();
  if (others.some((shape) => orderOf(shape.sort) !== orderOf(sort))) {
    throw notSupported('The searched types cannot all be sorted in the same way');
  }
  const includes = asked.filter((include) =>
    others.every((shape) => shape.includes.some((other) => isDeepStrictEqual(other, include))),
  );
  const searches = prepared.map((search, at) => ({ ...search, sort: shapes[at]?.sort ?? [] }));
  const size = Math.min(
    ...shapes.map(({ summary, count }) => (summary === 'count' ? 0 : pageSize(call, count))),
  );
  const projections = new Map(
    prepared.map(({ type, parameters }) => [type, projectionOf(parameters)]),
  );
  const after = cursorOf<Bookmark>(call);
  const first = searches[0] as Search;
  const ignored = first.ignored.filter((name) =>
    searches.every((search) => search.ignored.includes(name) && !hasEffect(search, name)),
  );

  return async () => {
    const { matches, next } =
      size > 0 ? await findPage(searches, size, after) : { matches: [], next: undefined };
    let total: number | undefined;
    if (size > 0 && !after && !next) total = wanted === 'none' ? undefined : matches.length;
    else if (size === 0 || wanted === 'accurate') total = await countAll(searches);
    else if (wanted === 'estimate' && !searches.some(({ type }) => isFiltered(call, type))) {
      total = await countAll(searches);
    }
    const entries = searchEntries(call, 'match', matches, (type) => projections.get(type));
    if (includes.length > 0) {
      const included = await findIncluded(call, includes, matches, first.deadline);
      // `_elements` names elements of the matches, which the included types do not have.
      const summary = projections.get(first.type)?.summary;
      const shape = () => summary && { summary };
      for (const entry of searchEntries(call, 'include', included, shape)) entries.push(entry);
    }
    return Reply.bundle(bundleHead(call, { type: 'searchset', total, next, ignored }), entries);
  };
}

/** `name=&name=x` is reported as ignored for its empty value, yet must stay in the links. */
function hasEffect({ call, type, parameters }: Search, name: string): boolean {
  const code = name.split(/[:.]/, 1)[0] as string;
  const known = code === '_has' || call.engine.catalog.current.parameters(type).has(code);
  return known && (parameters[name]?.some(Boolean) ?? false);
}
