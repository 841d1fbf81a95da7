import { Invalid, notSupported, quote } from '../../fhir/outcome.js';
import type { Projection } from '../../fhir/projection.js';
import { dateRange } from '../../search/date.js';
import { parseCount } from '../../search/results.js';
import type { HistoryQuery } from '../../store/store.js';
import type { Call, Finish } from '../call.js';
import { projected, type ReleasedVersion } from '../read/gate.js';
import { bundleHead, cursorOf, pageSize, projectionOf } from '../read/listing.js';
import { type EntryParts, Reply } from '../reply.js';
import { isLenient } from '../request/headers.js';
import { single } from '../request/query-string.js';
import { checkpoint, grown, LARGEST_BATCH } from '../search/find.js';
import { deadlineOf } from '../search/prepare.js';
import { instanceSieve, listSieve, type Sieve } from './history-sieve.js';

const PARAMETERS = /^_(since|at|count|cursor|total|summary|elements|format|pretty)$/;

/** History at all three levels. */
export async function history(call: Call): Promise<Finish> {
  const { type, id } = call.route;
  const deadline = deadlineOf(call);
  const sieve = id ? await instanceSieve(call) : await listSieve(call, deadline);
  const { parameters } = call;
  const ignored = Object.keys(parameters).filter((name) => !PARAMETERS.test(name));
  if (ignored[0] !== undefined && !isLenient(call.headers)) {
    throw notSupported(`History does not support the parameter ${quote(ignored[0])}`);
  }
  const query = {
    type,
    id,
    since: timeIn(call, '_since')?.from,
    at: timeIn(call, '_at'),
    deadline,
  };
  const countOnly = single(parameters, '_summary') === 'count';
  const size = countOnly
    ? 0
    : pageSize(call, parseCount(parameters, call.engine.settings.maxCount));
  const projection = projectionOf(parameters);
  const wanted = single(parameters, '_total');
  const after = cursorOf<string>(call);

  return async () => {
    const entries: EntryParts[] = [];
    let last: string | undefined;
    let next: string | undefined;
    const limit = size + 1;
    for await (const [shown, cursor] of size ? walk(call, { ...query, after, limit }, sieve) : []) {
      if (entries.length === size) {
        next = last;
        break;
      }
      entries.push(entryOf(call, shown, projection));
      last = cursor;
    }
    let total = size > 0 && !after && !next && wanted !== 'none' ? entries.length : undefined;
    if (total === undefined && (size === 0 || wanted === 'accurate')) {
      total = 0;
      for await (const _ of walk(call, { ...query, limit: LARGEST_BATCH }, sieve)) total++;
    }
    return Reply.bundle(bundleHead(call, { type: 'history', total, next, ignored }), entries);
  };
}

/** The span of time that a parameter names, at the precision that it is written in. */
export function timeIn({ parameters, engine }: Call, name: string): HistoryQuery['at'] {
  const text = single(parameters, name);
  try {
    return text === undefined ? undefined : dateRange(text, engine.settings.timezone);
  } catch (error) {
    throw new Invalid(`${name}: ${(error as Error).message}`);
  }
}

async function* walk(
  call: Call,
  first: HistoryQuery & { readonly deadline: number },
  sieve: Sieve,
): AsyncGenerator<[ReleasedVersion, cursor: string]> {
  for (let query = first; ; await checkpoint({ call, deadline: first.deadline })) {
    const batch = await call.engine.store.history(query);
    const shown = await sieve(batch.map(({ version }) => version));
    for (const [index, { cursor }] of batch.entries()) {
      const released = shown[index];
      if (released) yield [released, cursor];
    }
    if (batch.length < query.limit) return;
    query = { ...query, limit: grown(query.limit), after: batch.at(-1)?.cursor };
  }
}

function entryOf(call: Call, shown: ReleasedVersion, projection?: Projection): EntryParts {
  const { type, id, version, method, created, lastUpdated } = shown;
  const request = { method, url: method === 'POST' ? type : `${type}/${id}` };
  const response = {
    status: created ? '201 Created' : '200 OK',
    etag: `W/"${version}"`,
    lastModified: new Date(lastUpdated).toISOString(),
  };
  return {
    fullUrl: `${call.exchange.baseUrl}/${type}/${id}`,
    resource: shown.bytes && projected(shown, projection),
    rest: JSON.stringify({ request, response }).slice(1, -1),
  };
}
