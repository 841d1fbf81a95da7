import { randomUUID } from 'node:crypto';
import { requireScope } from '../authorize.js';
import type { Call } from '../call.js';
import { asResource } from '../request/body.js';
import { criteriaOf, matchOne } from '../search/conditional.js';
import { replyToMatch } from '../write/write-reply.js';
import type { Plan } from './plan.js';

export async function planCreate(call: Call): Promise<Plan> {
  const type = call.route.type as string;
  requireScope(call, type, 'c');
  const resource = asResource(call.state.body.take(), type);
  const condition = call.headers['if-none-exist'];
  if (condition !== undefined) {
    const found = await matchOne(call, type, criteriaOf(condition, type), true);
    if (found) return { found, finish: () => replyToMatch(call, found) };
  }
  const id = randomUUID();
  return { change: { method: 'POST', type, id, assigned: true, resource, current: undefined } };
}
