/**
 * The write path: the one way into the store. Every route that changes a resource describes the
 * change, and the scopes, hooks and validation that apply follow from its effect.
 */
import type { Permission } from '../../auth/caller.js';
import { cloneJson } from '../../fhir/json.js';
import { FhirError, type Issue } from '../../fhir/outcome.js';
import { isResource, type Resource } from '../../fhir/resource.js';
import { EVERYTHING } from '../../search/query.js';
import type { StoredVersion, Write, WriteMethod } from '../../store/store.js';
import { requireScope, requireWithinScope, verify } from '../authorize.js';
import type { Call } from '../call.js';
import { isFacade, refuseInTransaction, supports, writeFacade } from '../facade.js';
import { isLive, lastLive, resourceOf } from '../read/records.js';
import { namesVersion } from '../request/headers.js';
import { stamp } from './stamp.js';
import type { Unit } from './unit.js';
import { blame, issuesOf, requireValid } from './validate.js';

export type Effect = 'Create' | 'Update' | 'Delete';

export interface Change {
  readonly method: WriteMethod;
  readonly type: string;
  readonly id: string;
  /** The server chose the id, so hooks and validation do not see it. */
  readonly assigned: boolean;
  /** Undefined for a delete. */
  readonly resource: Resource | undefined;
  /** The version that the change was worked out from. If that has moved on, the race is lost. */
  readonly current: StoredVersion | undefined;
}

export interface Staged {
  /** The call as this write's hooks see it. */
  readonly call: Call;
  readonly effect: Effect;
  readonly version: StoredVersion;
  readonly warnings: readonly Issue[];
}

const PERMISSIONS: Readonly<Record<Effect, Permission>> = { Create: 'c', Update: 'u', Delete: 'd' };

function effectOf(call: Call, { type, resource, assigned, current }: Change): Effect {
  if (!resource) return 'Delete';
  // A facade that cannot be read cannot tell whether the id is new.
  return isLive(current) || (!assigned && !supports(call, type, 'read')) ? 'Update' : 'Create';
}

/** Adds a change to the call's unit of work. */
export async function stage(outer: Call, planned: Change): Promise<Staged> {
  const change = upToDate(outer, planned);
  const { type, id, assigned, method } = change;
  const effect = effectOf(outer, change);
  refuseInTransaction(outer, type);
  const call = callFor(outer, change, effect);

  const limit = requireScope(call, type, PERMISSIONS[effect]);
  if (call.exchange.caller.token) await authorizeStored(call, change, effect);
  if (method !== 'POST') checkVersion(call, change.current);

  const resource = call.has(`onBefore${effect}`, type)
    ? await runBeforeHooks(call, change, effect)
    : change.resource;
  let warnings: Issue[] = [];
  if (resource) {
    if (assigned && 'id' in resource) delete resource.id;
    warnings = await issuesOf(call, resource, call.engine.settings.validation === 'full');
    requireValid(call, warnings);
    await verifyContent(call, type, () => cloneJson(resource));
  }

  const unit = call.unit as Unit;
  const write = toWrite(call, unit, change, resource);
  if (limit !== EVERYTHING && isLive(write))
    await requireWithinScope(call, write, PERMISSIONS[effect]);
  if (isFacade(call, type)) {
    const kind = { type, method, created: effect === 'Create' };
    const version = await writeFacade(call, kind, assigned ? undefined : id, resource);
    return { call, effect, version, warnings };
  }
  unit.add(write);
  if (type === 'SearchParameter') await call.engine.catalog.stage(unit, id, resource);
  return { call, effect, version: write, warnings };
}

/** A transaction plans all of its entries first, and a hook may have written the target since. */
function upToDate({ unit }: Call, change: Change): Change {
  const pending = unit?.pending(change.type, change.id);
  if (!pending || pending.version === change.current?.version) return change;
  if (change.method !== 'PATCH') return { ...change, current: pending };
  throw new FhirError(
    409,
    `A hook of an earlier entry changed the ${change.type} that this one patches`,
  );
}

/** `If-Match` and `If-None-Match` on a write. */
export function checkVersion({ headers }: Call, current: StoredVersion | undefined): void {
  const version = isLive(current) ? current.version : undefined;
  const { 'if-match': wanted, 'if-none-match': unwanted } = headers;
  // The tag is parsed first, so that a malformed one is a 400 whatever is stored.
  if (wanted && !(namesVersion(wanted, version ?? 0) && version !== undefined)) {
    throw new FhirError(412, 'If-Match does not name the current version; read the resource again');
  }
  if (unwanted && namesVersion(unwanted, version ?? 0) && version !== undefined) {
    throw new FhirError(412, 'If-None-Match rules out the version that is stored');
  }
}

/** Gives the hooks the id that a conditional URL stood for, and the stored version. */
function callFor(call: Call, { type, id, assigned, current }: Change, effect: Effect): Call {
  if (!call.has(`onBefore${effect}`, type) && !call.has(`onAfter${effect}`, type)) return call;
  return call.with({
    route: { ...call.route, type, id: assigned ? undefined : id },
    previous: isLive(current) ? resourceOf(current) : undefined,
  });
}

/** Checks the caller against the resource as it stands, before anything is told of it. */
async function authorizeStored(call: Call, change: Change, effect: Effect): Promise<void> {
  const { type, id } = change;
  const target = () => ({ type, id, privilege: 'write' as const });
  if (!change.assigned) await verify(call, 'oauthVerifyResourceId', type, target);
  if (effect === 'Delete') await verify(call, 'oauthVerifyDelete', type, target);
  const stored = await lastLive(call, change.current);
  if (stored) {
    await requireWithinScope(call, stored, PERMISSIONS[effect]);
    await verifyContent(call, type, () => resourceOf(stored));
  } else if (effect !== 'Create' && requireScope(call, type, PERMISSIONS[effect]) !== EVERYTHING) {
    throw new FhirError(403, `The ${type} cannot be read to check it against this token's scopes`);
  }
}

function verifyContent(call: Call, type: string, get: () => Resource): Promise<void> | undefined {
  return verify(call, 'oauthVerifyResourceContent', type, () => ({
    resource: get(),
    privilege: 'write' as const,
    allowShared: false,
  }));
}

async function runBeforeHooks(
  call: Call,
  { type, id, assigned, resource }: Change,
  effect: Effect,
): Promise<Resource | undefined> {
  const point = `onBefore${effect}` as const;
  if (!resource) return void (await call.session.before(point, call, undefined));
  let edited: unknown;
  try {
    edited = await call.session.before(point, call, cloneJson(resource));
  } catch (error) {
    throw blame(error, resource);
  }
  if (!isResource(edited) || edited.resourceType !== type) {
    throw new FhirError(500, `A before-hook changed the resourceType of a ${type}`);
  }
  if (!assigned && edited.id !== id) {
    throw new FhirError(500, `A before-hook changed the id of ${type}/${id}`);
  }
  return edited;
}

function toWrite(call: Call, unit: Unit, change: Change, resource: Resource | undefined): Write {
  const { type, id, method } = change;
  // A hook may have written this very resource since `current` was read.
  const current = unit.pending(type, id) ?? change.current;
  const version = (current?.version ?? 0) + 1;
  const lastUpdated = Date.now();
  const created = resource !== undefined && !isLive(current);
  if (!resource) {
    const terms: string[] = [];
    return {
      type,
      id,
      version,
      lastUpdated,
      method,
      created,
      bytes: undefined,
      stampOffset: 0,
      terms,
    };
  }
  const { catalog } = call.engine;
  unit.indexedBy ??= { revision: catalog.revision };
  const { stamped, text, stampOffset } = stamp(resource, id, version, lastUpdated);
  return {
    type,
    id,
    version,
    lastUpdated,
    method,
    created,
    bytes: Buffer.from(text),
    stampOffset,
    terms: catalog.current.terms(stamped),
  };
}
