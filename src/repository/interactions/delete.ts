import { requireScope } from '../authorize.js';
import type { Call } from '../call.js';
import { refuseInTransaction, supports } from '../facade.js';
import { isLive, readRecord } from '../read/records.js';
import { matchOne } from '../search/conditional.js';
import { checkVersion } from '../write/write.js';
import { replyToDelete } from '../write/write-reply.js';
import type { Plan } from './plan.js';

export async function planDelete(call: Call): Promise<Plan> {
  const type = call.route.type as string;
  requireScope(call, type, 'd');
  refuseInTransaction(call, type);
  const named = call.route.id;
  const current = await (named === undefined
    ? matchOne(call, type, call.parameters, true)
    : readRecord(call, type, named));
  const id = named ?? current?.id;
  // Only the other system knows what a facade that cannot be read holds.
  if (id !== undefined && (isLive(current) || !supports(call, type, 'read'))) {
    return {
      change: { method: 'DELETE', type, id, assigned: false, resource: undefined, current },
    };
  }
  checkVersion(call, undefined);
  return { finish: async () => replyToDelete(call) };
}
