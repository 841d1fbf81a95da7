import { Authenticator } from '../auth/authenticator.js';
import { unavailable } from '../fhir/outcome.js';
import type { Hooks } from '../hooks/hooks.js';
import { loadHooks } from '../hooks/load.js';
import type { Log } from '../log.js';
import type { RepositorySettings } from '../settings.js';
import { openStore } from '../store/open-store.js';
import type { Store } from '../store/store.js';
import { Activity } from './activity.js';
import { authenticate, dispatch } from './dispatch.js';
import type { Engine } from './engine.js';
import type { Insider } from './exchange.js';
import { userOperation } from './interactions/operation.js';
import { LiveCatalog } from './live-catalog.js';
import type { FhirRequest, Repository } from './messages.js';
import { type Operation, OperationTable } from './operation-table.js';
import { rootService, serviceFor } from './reach/service.js';
import { Cursors } from './read/cursors.js';
import { Reply } from './reply.js';
import { Turns } from './write/turns.js';

/** A repository from its opening to its close. */
export class OpenRepository implements Repository {
  readonly engine: Engine;
  /** Under `--dev`, takes each request first, and passes it on to `dispatchFor`. */
  recorder: ((request: FhirRequest) => Promise<Reply>) | undefined;
  /** The user's own files that the hook modules are made of. */
  readonly sources = new Set<string>();
  readonly #builtIn: readonly Operation[];
  readonly #retiring = new Set<Promise<void>>();
  #closing: Promise<void> | undefined;

  private constructor(engine: Engine, builtIn: readonly Operation[]) {
    this.engine = engine;
    this.#builtIn = builtIn;
    // So that `const { dispatch, close } = await createRepository()` works.
    this.dispatch = this.dispatch.bind(this);
    this.close = this.close.bind(this);
  }

  static async open(
    settings: RepositorySettings,
    builtIn: readonly Operation[],
    log: Log,
  ): Promise<OpenRepository> {
    const store = await openStore(settings);
    const engine = await bareEngine(settings, store, log).catch(async (error) => {
      await store.close();
      throw error;
    });
    const repository = new OpenRepository(engine, builtIn);
    try {
      await repository.loadHooks();
    } catch (error) {
      await repository.close();
      throw error;
    }
    return repository;
  }

  /**
   * Loads the modules afresh and runs their start-up handlers. Only then do new requests get them,
   * so a failure changes nothing. A load must end before the next one begins, and before `close`.
   */
  async loadHooks(): Promise<void> {
    const { engine } = this;
    const { settings, log } = engine;
    // What a set of modules dispatches outside a request meets its own handlers, never another's.
    const own: Engine = { ...engine, ...noHooks() };
    const hooks = await loadHooks({
      paths: settings.hooks,
      python: settings.python,
      timeoutSeconds: settings.hookTimeout,
      service: rootService(own),
      log,
      observe: (handler, seconds, failed) => engine.observer?.handler(handler, seconds, failed),
      onSource: (file) => this.sources.add(file),
    });
    try {
      own.hooks = hooks;
      own.operations = new OperationTable([
        ...hooks.operations.map(userOperation),
        ...this.#builtIn,
      ]);
      await hooks.start();
    } catch (error) {
      await hooks.close();
      throw error;
    }
    this.#retire(engine);
    Object.assign(engine, { hooks, operations: own.operations, hookActivity: own.hookActivity });
  }

  dispatch(request: FhirRequest): Promise<Reply> {
    return this.recorder ? this.recorder(request) : this.dispatchFor(undefined, request);
  }

  dispatchFor(insider: Insider | undefined, request: FhirRequest): Promise<Reply> {
    const { activity, settings, observer } = this.engine;
    if (this.#closing || activity.count >= settings.maxConcurrent) {
      const { status, headers, issues } = unavailable(
        this.#closing
          ? 'The repository is closed'
          : `The server is at its limit of ${settings.maxConcurrent} requests in flight`,
      );
      observer?.request('unknown', status, 0);
      return Promise.resolve(Reply.outcome(status, { ...headers }, issues));
    }
    return dispatch(this.engine, request, insider);
  }

  /** Checks the credentials of a request that is not a FHIR interaction. Throws as `dispatch` fails. */
  authenticate(request: FhirRequest): Promise<void> {
    return authenticate(this.engine, request);
  }

  /** Why requests cannot be served just now, or undefined if they can. */
  async fault(): Promise<string | undefined> {
    if (this.#closing) return 'The server is shutting down';
    return this.engine.catalog.refresh().then(
      () => undefined,
      () => 'The store cannot be read',
    );
  }

  close(): Promise<void> {
    this.#closing ??= (async () => {
      await this.engine.activity.drain();
      try {
        await Promise.all(this.#retiring);
        await this.engine.hooks.close();
      } finally {
        await this.engine.catalog.close();
        await this.engine.store.close();
      }
    })();
    return this.#closing;
  }

  /** Closes a set of hooks after its last request. */
  #retire({ hooks, hookActivity, log }: Engine): void {
    const retired = hookActivity
      .drain()
      .then(() => hooks.close())
      .catch((err) => log.warn({ err }, 'The replaced hooks did not close'))
      .finally(() => this.#retiring.delete(retired));
    this.#retiring.add(retired);
  }
}

/** An engine with no hooks yet: modules can use the repository while they are being imported. */
async function bareEngine(settings: RepositorySettings, store: Store, log: Log): Promise<Engine> {
  return {
    settings,
    log,
    store,
    authenticator: await Authenticator.open(settings, store),
    observer: undefined,
    cursors: await Cursors.open(store),
    catalog: await LiveCatalog.open(store, log),
    turns: new Turns(),
    activity: new Activity(),
    ...noHooks(),
    serviceFor,
  };
}

function noHooks(): Pick<Engine, 'hooks' | 'operations' | 'hookActivity'> {
  return { hooks: NO_HOOKS, operations: new OperationTable([]), hookActivity: new Activity() };
}

const NO_HOOKS: Hooks = {
  handlers: [],
  operations: [],
  facades: new Map(),
  has: () => false,
  session() {
    throw new Error('No hook module is loaded yet');
  },
  start: async () => {},
  close: async () => {},
};
