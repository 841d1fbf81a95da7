import type { Interaction } from '../../hooks/reach.js';
import type { Call, Finish, Handler } from '../call.js';
import { requireSupport } from '../facade.js';
import { capabilities } from './capabilities.js';
import { planCreate } from './create.js';
import { planDelete } from './delete.js';
import { history } from './history.js';
import { planPatch } from './patch.js';
import { handlerOf, type Planner } from './plan.js';
import { read } from './read.js';
import { searchSystem, searchType } from './search.js';
import { planUpdate } from './update.js';

/** The interactions that can stand alone or be an entry of a bundle. */
type Single = Exclude<Interaction, 'batch' | 'transaction' | 'unknown'>;

export const PLANNERS: Partial<Record<Interaction, Planner>> = {
  create: planCreate,
  update: planUpdate,
  patch: planPatch,
  delete: planDelete,
};

const HANDLERS: Record<Single, Handler> = {
  read,
  vread: read,
  create: handlerOf(planCreate),
  update: handlerOf(planUpdate),
  patch: handlerOf(planPatch),
  delete: handlerOf(planDelete),
  'search-type': searchType,
  'search-system': searchSystem,
  'history-instance': history,
  'history-type': history,
  'history-system': history,
  capabilities,
  operation: (call) => call.exchange.operations.find(call).handler(call),
};

/** Refuses a call whose URL names nothing that is served. */
export function requireServed(call: Call): void {
  const { fault, type, interaction } = call.route;
  if (fault) throw fault;
  if (type && interaction !== 'operation') requireSupport(call, type, interaction);
}

export function handle(call: Call): Promise<Finish> {
  return HANDLERS[call.route.interaction as Single](call);
}

/** Whether an interaction gathers writes to commit. Writes by a read's hooks commit one by one. */
export function gathersWrites(interaction: Interaction): boolean {
  return interaction in PLANNERS || interaction === 'operation' || interaction === 'transaction';
}
