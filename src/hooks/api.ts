/** Everything that a hook author imports from 'fhirhook'. */
import { SetupError } from '../setup-error.js';
import { eachPoint } from './typescript/declarations.js';
import type { Fhir } from './typescript/fhir.js';

export { FhirError, Forbidden, Invalid, NotFound } from '../fhir/outcome.js';
export type * from './events.js';
export { fhirpath, type TypedValue } from './fhirpath.js';
export type {
  Global,
  HookRequest,
  HookResponse,
  Interactions,
  InteractionsContext,
  OperationScope,
  RequestContext,
  ResourceOf,
  ResourceType,
  Service,
  Subscripts,
} from './reach.js';
export { getInteractionsContext, getRequestContext } from './typescript/current.js';
export type { Facade, Fhir } from './typescript/fhir.js';

/**
 * Registers handlers. A hook module's import is bound to the repository that loads it; anywhere
 * else there is none to register with, and a policy must not vanish in silence.
 */
export const fhir: Fhir = eachPoint((point) => () => {
  throw new SetupError(
    `fhir.${point} works only in a hook module: name this file with --hooks or the hooks option. ` +
      'An installed package must be handed `fhir` by a hook module.',
  );
});
