import type { Operation } from '../repository/operation-table.js';
import { everything } from './everything.js';
import { meta } from './meta.js';
import { validate } from './validate.js';

/** They go in the same table as a hook module's operations, which can take their place. */
export const BUILT_IN_OPERATIONS: readonly Operation[] = [...validate, everything, ...meta];
