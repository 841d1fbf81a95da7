import type { Authenticator } from '../auth/authenticator.js';
import type { HandlerInfo, Hooks } from '../hooks/hooks.js';
import type { Service } from '../hooks/reach.js';
import type { Log } from '../log.js';
import type { RepositorySettings } from '../settings.js';
import type { Store } from '../store/store.js';
import type { Activity } from './activity.js';
import type { Call } from './call.js';
import type { LiveCatalog } from './live-catalog.js';
import type { OperationTable } from './operation-table.js';
import type { Cursors } from './read/cursors.js';
import type { Turns } from './write/turns.js';

/** Is told how long things took. */
export interface Observer {
  request(interaction: string, status: number, seconds: number): void;
  handler(handler: HandlerInfo, seconds: number, failed: boolean): void;
}

/** The long-lived parts of one open repository. */
export interface Engine {
  readonly settings: RepositorySettings;
  readonly log: Log;
  readonly store: Store;
  readonly catalog: LiveCatalog;
  readonly cursors: Cursors;
  /** Queues requests that lost a race for the same thing. */
  readonly turns: Turns;
  /** Undefined if authentication is off. */
  readonly authenticator: Authenticator | undefined;
  observer: Observer | undefined;
  readonly activity: Activity;
  hooks: Hooks;
  operations: OperationTable;
  /** The exchanges that began with these hooks, which a reload leaves running until they end. */
  hookActivity: Activity;
  serviceFor(call: Call): Service;
}
