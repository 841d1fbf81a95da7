import { stringifyJson } from '../../fhir/json.js';
import { FhirError, Forbidden, Invalid, NotFound } from '../../fhir/outcome.js';
import { parsePatch } from '../../fhir/patch/patch.js';
import type { StoredResource } from '../../store/store.js';
import { isWithinScope, requireScope } from '../authorize.js';
import type { Call } from '../call.js';
import { isGated, releaseOne, releaseVersions } from '../read/gate.js';
import { isLive, readRecord, resourceOf } from '../read/records.js';
import { notKnown } from '../reply.js';
import { matchOne } from '../search/conditional.js';
import type { Plan } from './plan.js';

export async function planPatch(call: Call): Promise<Plan> {
  const type = call.route.type as string;
  requireScope(call, type, 'u');
  const patch = parsePatch(call.state.body.take(), call.engine.settings.maxNesting);
  const current = await patchTarget(call, type);
  const { id } = current;
  const stored = resourceOf(current);
  const shown =
    patch.readsValues || isGated(call, type)
      ? await releaseOne(call, current, { permission: 'r' })
      : current;
  const view = shown && resourceOf(shown);
  if (patch.readsValues && !same(view, stored)) {
    throw new Forbidden(
      `This patch reads values (test, copy, move or a condition), and not all of the ${type} is open to this caller`,
    );
  }
  const resource = patch.apply(stored);
  if (resource.id !== id) throw new Invalid('A patch cannot change the id');
  // The client counts positions in the list that it sees, and would hit an item that it does not.
  const partlyShown = Object.keys(view ?? {}).find(
    (name) => !same(view?.[name], stored[name]) && !same(resource[name], stored[name]),
  );
  if (partlyShown) {
    throw new Forbidden(
      `${type}.${partlyShown} is partly masked for this caller, so it cannot be patched`,
    );
  }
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

function same(a: unknown, b: unknown): boolean {
  return stringifyJson(a) === stringifyJson(b);
}
