/** A bundle entry as the request that it stands for, and a reply as a response entry. */
import { randomUUID } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import type { BundleEntry } from 'fhir/r4.js';
import { instantOf } from '../../fhir/instant.js';
import { FhirError, Invalid, issue, quote } from '../../fhir/outcome.js';
import type { Resource } from '../../fhir/resource.js';
import type { Call } from '../call.js';
import { type EntryParts, Reply } from '../reply.js';
import { asResource, type Body, JSON_PATCH, readBody } from '../request/body.js';
import { type Headers, mediaType } from '../request/headers.js';
import { parseQuery } from '../request/query-string.js';
import { parseRoute, type Route } from '../request/route.js';
import { envelopeIssuesOf, requireValid } from '../write/validate.js';

export interface Entry {
  readonly index: number;
  readonly fullUrl: string | undefined;
  readonly request: BundleEntry['request'];
  readonly resource: unknown;
}

/** The order that the specification sets. Answers still come in the order of the request. */
const STEP: Readonly<Record<string, number>> = { DELETE: 0, POST: 1, PUT: 2, PATCH: 2 };
const LAST_STEP = 3;

/** Headers that describe the bundle itself, and so do not pass to its entries. */
const OUTER_ONLY = /^(if-|content-)/;

/** The entries of a valid batch or transaction, in the order in which they are processed. */
export async function entriesOf(call: Call): Promise<Entry[]> {
  const bundle = asResource(call.state.body.take(), 'Bundle');
  if (bundle.type !== call.route.interaction) {
    throw new FhirError(500, 'A before-hook changed the type of the Bundle');
  }
  const { maxBundleEntries } = call.engine.settings;
  if (Array.isArray(bundle.entry) && bundle.entry.length > maxBundleEntries) {
    throw new FhirError(
      413,
      `The Bundle has ${bundle.entry.length} entries, past the limit of ${maxBundleEntries}; split it`,
    );
  }
  requireValid(call, await envelopeIssuesOf(call, bundle));
  const stepOf = ({ request }: Entry): number => STEP[request?.method ?? ''] ?? LAST_STEP;
  return ((bundle.entry ?? []) as BundleEntry[])
    .map(({ fullUrl, request, resource }, index) => ({ index, fullUrl, request, resource }))
    .sort((a, b) => stepOf(a) - stepOf(b));
}

export function sharedHeaders({ headers }: Call): Headers {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !OUTER_ONLY.test(name)));
}

export function callOf(outer: Call, entry: Entry, shared: Headers, body: Body): Call {
  const { request } = entry;
  if (!request?.method || !request.url) {
    throw new Invalid('The entry has no request; give request.method and request.url');
  }
  const route = parseRoute(request.method, relativeUrl(outer, request.url));
  if (route.interaction === 'transaction')
    throw new Invalid('A bundle cannot be nested in another');
  const { ifMatch, ifNoneMatch, ifNoneExist, ifModifiedSince } = request;
  const conditional = ifMatch ?? ifNoneMatch ?? ifNoneExist ?? ifModifiedSince;
  return outer.with({
    route,
    parameters: parseQuery(route.query),
    headers: conditional
      ? {
          ...shared,
          'if-match': ifMatch,
          'if-none-match': ifNoneMatch,
          'if-none-exist': ifNoneExist,
          'if-modified-since': ifModifiedSince,
        }
      : shared,
    body: jsonPatchIn(outer, route, entry.resource) ?? body,
  });
}

function relativeUrl({ exchange: { baseUrl } }: Call, url: string): string {
  if (!/^https?:\/\//.test(url)) return url;
  const rest = url.slice(baseUrl.length);
  if (url.startsWith(baseUrl) && /^([/?]|$)/.test(rest)) return rest;
  throw new Invalid(
    `request.url ${quote(url)} is not on this server; make it relative to the base`,
  );
}

/** A JSON Patch travels in a bundle as the content of a Binary. */
function jsonPatchIn(call: Call, route: Route, resource: unknown): Body | undefined {
  const binary = resource as Resource | undefined;
  if (route.interaction !== 'patch' || binary?.resourceType !== 'Binary') return undefined;
  const { contentType, data } = binary;
  const isPatch = typeof contentType === 'string' && mediaType(contentType).name === JSON_PATCH;
  if (!isPatch || typeof data !== 'string') {
    throw new Invalid(`A Binary in a PATCH entry needs data and the contentType ${JSON_PATCH}`);
  }
  return readBody(Buffer.from(data, 'base64'), route, {}, call.engine.settings.maxNesting);
}

/** Says which entry an error is about. */
export function located(error: unknown, { index }: Entry): unknown {
  if (!(error instanceof FhirError)) return error;
  const place = `Bundle.entry[${index}]`;
  const issues = error.issues.map((one) => ({
    ...one,
    expression: one.expression?.map((path) =>
      path.replace(/^[A-Z]\w*(?=\.|$)/, `${place}.resource`),
    ) ?? [place],
  }));
  return new FhirError(error.status, error.message, {
    issues,
    headers: error.headers,
    cause: error,
  });
}

export function responseEntry(call: Call, reply: Reply, entry: Entry): EntryParts {
  if (reply.headers['content-type']) {
    const text = 'The answer is a file, which a bundle cannot hold; send this request by itself';
    return responseEntry(
      call,
      Reply.outcome(400, {}, [issue('error', 'not-supported', text)]),
      entry,
    );
  }
  const { status, headers, about, isOutcome, bytes } = reply;
  const { request } = entry;
  const base = `${call.exchange.baseUrl}/`;
  const location = headers.location ?? headers['content-location'];
  const response = JSON.stringify({
    status: `${status} ${STATUS_CODES[status] ?? ''}`.trim(),
    location: location?.startsWith(base) ? location.slice(base.length) : location,
    etag: headers.etag,
    lastModified: about?.bytes && about.lastUpdated ? instantOf(about.lastUpdated) : undefined,
  });
  // The outcome that an operation answers with is its result, and so is the entry's resource.
  if (isOutcome && (status >= 400 || !request?.url.includes('$'))) {
    return { rest: `"response":${response.slice(0, -1)},"outcome":${bytes}}` };
  }
  const resource = request?.method === 'HEAD' || !bytes ? undefined : reply;
  const fullUrl = resource && about?.bytes && `${base}${about.type}/${about.id}`;
  return { fullUrl, resource, rest: `"response":${response}` };
}

export function responseBundle(call: Call, entries: readonly EntryParts[]): Reply {
  const type = `${call.route.interaction}-response`;
  return Reply.bundle({ resourceType: 'Bundle', id: randomUUID(), type }, entries);
}
