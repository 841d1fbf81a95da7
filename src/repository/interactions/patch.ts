import { stringifyJson } from '../../fhir/json.js';
import { FhirError, Forbidden, Invalid, NotFound } from '../../fhir/outcome.js';
import { parsePatch } from '../../fhir/patch/patch.js';
import type { StoredResource } from '../../store/store.js';
import { isWithinScope, requireScope } from '../authorize.js';
import type { Call } from '../call.js';
import { releaseOne, releaseVersions } from '../gate.js';
import { isLive, readRecord, resourceOf } from '../records.js';
import { notKnown } from '../reply.js';
import { matchOne } from '../search/conditional.js';
import type { Plan } from './plan.js';

export async function planPatch(call: Call): Promise<Plan> {
  const type = call.route.type as string;
  requireScope(call, type, 'u');
  const patch = parsePatch(call.state.body.take(), call.engine.settings.maxNesting);
  const current = await patchTarget(call, type);
  const { id } = current;
  if (patch.readsValues && !(await isShownWhole(call, current))) {
    throw new Forbidden(
      `This patch reads values (test, copy, move or a condition), and not all of the ${type} is open to this caller`,
    );
  }
  const resource = patch.apply(resourceOf(current));
  if (resource.id !== id) throw new Invalid('A patch cannot change the id');
  return { change: { method: 'PATCH', type, id, assigned: false, resource, current } };
}

/** The stored resource that a change to only a part of it starts from. */
export async function patchTarget(call: Call, type: string): Promise<StoredResource> {
  const { id } = call.route;
  if (id === undefined) {
    const found = await matchOne(call, type, call.parameters, true);
    if (found) return found;
    throw new NotFound(`No ${type} matches the condition`);
  }
  const current = await readRecord(call, type, id);
  if (isLive(current) && (await isWithinScope(call, current, 'u'))) return current;
  const deleted = current && !isLive(current);
  if (deleted && (await releaseVersions(call, [current], { permission: 'r' }))[0]) {
    throw new FhirError(410, `${type}/${id} was deleted`);
  }
  throw notKnown(type, id);
}

async function isShownWhole(call: Call, stored: StoredResource): Promise<boolean> {
  const shown = await releaseOne(call, stored, { permission: 'r' });
  if (!shown) return false;
  // A hook that changed nothing may still have written the same JSON with other escapes.
  return shown === stored || stringifyJson(resourceOf(shown)) === stringifyJson(resourceOf(stored));
}
