import type { Hooks } from '../hooks/hooks.js';
import type { Service } from '../hooks/reach.js';
import type { Log } from '../log.js';
import type { RepositorySettings } from '../settings.js';
import type { Store } from '../store/store.js';
import type { Activity } from './activity.js';
import type { Call } from './call.js';
import type { Cursors } from './cursors.js';
import type { LiveCatalog } from './live-catalog.js';
import type { OperationTable } from './operation-table.js';
import type { Turns } from './turns.js';

/** The long-lived parts of one open repository. */
export interface Engine {
  readonly settings: RepositorySettings;
  readonly log: Log;
  readonly store: Store;
  readonly catalog: LiveCatalog;
  readonly cursors: Cursors;
  /** Queues requests that lost a race for the same thing. */
  readonly turns: Turns;
  readonly activity: Activity;
  hooks: Hooks;
  operations: OperationTable;
  serviceFor(call: Call): Service;
}
