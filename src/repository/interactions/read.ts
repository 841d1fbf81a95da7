import { FhirError, NotFound, quote } from '../../fhir/outcome.js';
import { requireScope, verify } from '../authorize.js';
import type { Call, Finish } from '../call.js';
import { projected, type Released, releaseOne, releaseVersions, type Way } from '../read/gate.js';
import { projectionOf } from '../read/listing.js';
import { isLive, readRecord, resourceOf, versionNumber } from '../read/records.js';
import { notKnown, Reply, versionHeaders } from '../reply.js';
import { namesVersion } from '../request/headers.js';

export const NAMED: Way = { permission: 'r', named: true };

/** read and vread. */
export async function read(call: Call): Promise<Finish> {
  const before = beforeRead(call);
  if (before) await before;
  const projection = projectionOf(call.parameters);
  const { type, id } = call.route as { type: string; id: string };
  const early = await visible(call);
  // The store sets the time of a write as it commits, so such a version is gated again after that.
  const pending = call.unit?.pending(type, id, early.version);
  return async () => {
    const shown = isLive(pending) && !call.unit ? await releaseOne(call, pending, NAMED) : early;
    if (!shown) throw notKnown(type, id);
    const headers = versionHeaders(shown);
    const reply = isUnchanged(call, shown)
      ? Reply.empty(304, headers)
      : Reply.resource(200, headers, projected(shown, projection));
    reply.about = shown;
    return reply;
  };
}

/** Authorizes reading the resource that the URL names. */
export function authorizeRead(call: Call): Promise<void> | undefined {
  const { type, id } = call.route as { type: string; id: string };
  requireScope(call, type, 'r');
  return verify(call, 'oauthVerifyResourceId', type, () => ({
    type,
    id,
    privilege: 'read' as const,
  }));
}

/** Gives a promise only if there is a hook to wait for. */
export function beforeRead(call: Call): Promise<unknown> | undefined {
  const verified = authorizeRead(call);
  if (!call.has('onBeforeRead', call.route.type)) return verified;
  return Promise.resolve(verified).then(() => call.session.before('onBeforeRead', call, undefined));
}

/** The resource or version that the URL names, as the caller may see it; else 404 or 410. */
export async function visible(call: Call): Promise<Released> {
  const { type, id } = call.route as { type: string; id: string };
  const { versionId } = call.route;
  const version = versionId === undefined ? undefined : versionNumber(versionId);
  const stored =
    (version === 0 ? undefined : await readRecord(call, type, id, version)) ??
    (version === undefined ? call.exchange.operations.definition(call, type, id) : undefined);
  const shown =
    isLive(stored) && version === undefined
      ? await releaseOne(call, stored, NAMED)
      : stored && (await releaseVersions(call, [stored], NAMED))[0];
  if (!shown) {
    if (versionId === undefined) throw notKnown(type, id);
    throw new NotFound(`Version ${quote(versionId)} of ${type}/${id} is not known`);
  }
  if (!shown.bytes) throw new FhirError(410, `${type}/${id} was deleted`);
  if (versionId !== undefined && isLive(stored)) {
    await verify(call, 'oauthVerifyHistory', type, () => ({
      type,
      resource: resourceOf(stored),
      privilege: 'read' as const,
    }));
  }
  return shown;
}

function isUnchanged({ headers }: Call, { version, lastUpdated }: Released): boolean {
  const tags = headers['if-none-match'];
  if (tags) return version > 0 && namesVersion(tags, version);
  const since = headers['if-modified-since'];
  if (!since || !lastUpdated) return false;
  // An HTTP date has whole seconds; a bundle entry's instant may be finer.
  const time = since.includes('.') ? lastUpdated : lastUpdated - (lastUpdated % 1000);
  return /(GMT|Z|[+-]\d\d:\d\d)$/.test(since) && time <= Date.parse(since);
}
