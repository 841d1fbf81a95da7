/** What searchset and history bundles have in common: page size, links and cursors. */
import { randomUUID } from 'node:crypto';
import type { Projection } from '../../fhir/projection.js';
import type { QueryParameters, Resource } from '../../fhir/resource.js';
import { parseProjection } from '../../search/results.js';
import type { Call } from '../call.js';
import type { EntryParts } from '../reply.js';
import { copyParameters, formatQuery, parseQuery, single } from '../request/query-string.js';
import { projected, type Released } from './gate.js';

export const DEFAULT_COUNT = 50;

export function pageSize(call: Call, count: number | undefined): number {
  return count ?? Math.min(DEFAULT_COUNT, call.engine.settings.maxCount);
}

export function projectionOf(parameters: QueryParameters): Projection | undefined {
  if (!parameters._summary && !parameters._elements) return undefined;
  const { summary, elements } = parseProjection(parameters);
  if (summary === 'true' || summary === 'text' || summary === 'data') return { summary, elements };
  return elements && { elements };
}

/** The URL that lists by GET what the call lists, also when that came by POST. */
function pathOf({ route }: Call): string {
  if (route.compartment) {
    return `${route.compartment.type}/${route.compartment.id}/${route.type ?? '*'}`;
  }
  return route.path.replace(/\/?_search$/, '');
}

/** A position means something only in the listing, and the order, that it came from. */
function listingOf(call: Call): string {
  return `${pathOf(call)}?${parseQuery(call.route.query)._sort ?? ''}`;
}

/** Where the page before this one ended. */
export function cursorOf<T>(call: Call): T | undefined {
  if (!call.route.query.includes('cursor')) return undefined;
  const cursor = single(parseQuery(call.route.query), '_cursor');
  return cursor ? call.engine.cursors.unseal<T>(listingOf(call), cursor) : undefined;
}

export interface Head {
  readonly type: 'searchset' | 'history';
  readonly total: number | undefined;
  /** The position to resume from, if there is another page. */
  readonly next: unknown;
  readonly ignored?: readonly string[];
}

/**
 * Links repeat what the client asked, not what hooks made of it: the hooks run again on each page,
 * and what they add is none of the client's business.
 */
export function bundleHead(call: Call, { type, total, next, ignored = [] }: Head): Resource {
  const asked = copyParameters(parseQuery(call.route.query), (name) => !ignored.includes(name));
  const path = pathOf(call);
  const urlOf = (parameters: QueryParameters): string => {
    const query = formatQuery(parameters);
    return `${call.exchange.baseUrl}${path && `/${path}`}${query && `?${query}`}`;
  };
  const link = [{ relation: 'self', url: urlOf(asked) }];
  if (next !== undefined) {
    const _cursor = [call.engine.cursors.seal(listingOf(call), next)];
    link.push({ relation: 'next', url: urlOf({ ...asked, _cursor }) });
  }
  const meta = { lastUpdated: new Date().toISOString() };
  return { resourceType: 'Bundle', id: randomUUID(), meta, type, total, link };
}

export function searchEntries(
  call: Call,
  mode: 'match' | 'include',
  resources: readonly Released[],
  projectionFor?: (type: string) => Projection | undefined,
): EntryParts[] {
  const rest = `"search":{"mode":"${mode}"}`;
  return resources.map((resource) => ({
    fullUrl: `${call.exchange.baseUrl}/${resource.type}/${resource.id}`,
    resource: projected(resource, projectionFor?.(resource.type)),
    rest,
  }));
}
