/**
 * create, update, patch and delete each first work out a plan: which resource they stand for. A
 * transaction needs every entry's plan before it can fill in placeholders and carry any of them out.
 */
import type { StoredVersion } from '../../store/store.js';
import type { Call, Finish, Handler } from '../call.js';
import { isLive, resourceOf } from '../read/records.js';
import { ConditionalReferences } from '../write/references.js';
import { type Change, stage } from '../write/write.js';
import { replyToWrite } from '../write/write-reply.js';

export type Plan =
  | { readonly change: Change }
  /** Nothing is to be written. `found` is the resource that a conditional create matched. */
  | { readonly change?: undefined; readonly found?: StoredVersion; readonly finish: Finish };

export type Planner = (call: Call) => Promise<Plan>;

export function handlerOf(planner: Planner): Handler {
  return async (call) => {
    const plan = await planner(call);
    return plan.change ? carryOut(call, plan.change, new ConditionalReferences(call)) : plan.finish;
  };
}

export async function carryOut(
  call: Call,
  change: Change,
  references: ConditionalReferences | undefined,
): Promise<Finish> {
  const { resource, method, current } = change;
  const untouched = method === 'PATCH' && isLive(current) ? resourceOf(current) : undefined;
  const unresolved = resource && references && (await references.resolveIn(resource, untouched));
  const staged = await stage(call, change);
  const warnings = unresolved?.length ? [...unresolved, ...staged.warnings] : staged.warnings;
  return () => replyToWrite({ ...staged, warnings });
}
