import { randomUUID } from 'node:crypto';
import { FhirError, Invalid, quote } from '../../fhir/outcome.js';
import { type Resource, requireId } from '../../fhir/resource.js';
import type { StoredVersion } from '../../store/store.js';
import { limitOf, requireScope } from '../authorize.js';
import type { Call } from '../call.js';
import { isLive, readRecord } from '../read/records.js';
import { asResource } from '../request/body.js';
import { matchOne } from '../search/conditional.js';
import type { Change } from '../write/write.js';
import type { Plan } from './plan.js';

export async function planUpdate(call: Call): Promise<Plan> {
  const type = call.route.type as string;
  if (!limitOf(call, type, 'c')) requireScope(call, type, 'u');
  const resource = asResource(call.state.body.take(), type);
  const { id } = call.route;
  if (id === undefined) return { change: await conditionalChange(call, resource) };
  if (resource.id !== id) {
    const given = resource.id === undefined ? 'no id' : `the id ${quote(requireId(resource.id))}`;
    throw new Invalid(`The body has ${given}, but the URL names "${id}"`, {
      expression: `${type}.id`,
    });
  }
  return { change: changeTo(resource, id, await readRecord(call, type, id)) };
}

async function conditionalChange(call: Call, resource: Resource): Promise<Change> {
  const type = resource.resourceType;
  const id = resource.id === undefined ? undefined : requireId(resource.id);
  const found = await matchOne(call, type, call.parameters, true);
  if (found) {
    if (id !== undefined && id !== found.id) {
      throw new Invalid(
        `The body's id "${id}" is not that of the ${type} that the condition matches`,
      );
    }
    resource.id = found.id;
    return changeTo(resource, found.id, found);
  }
  if (id === undefined) return { ...changeTo(resource, randomUUID(), undefined), assigned: true };
  const current = await readRecord(call, type, id);
  if (isLive(current)) {
    throw new FhirError(409, `${type}/${id} exists but does not match the condition`);
  }
  return changeTo(resource, id, current);
}

function changeTo(resource: Resource, id: string, current: StoredVersion | undefined): Change {
  return { method: 'PUT', type: resource.resourceType, id, assigned: false, resource, current };
}
