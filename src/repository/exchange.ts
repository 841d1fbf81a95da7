import { ANONYMOUS, type Caller } from '../auth/caller.js';
import type { HookSession, Hooks } from '../hooks/hooks.js';
import type { Tracer } from '../hooks/runtime.js';
import { type Log, RequestLog } from '../log.js';
import type { Activity } from './activity.js';
import type { Call } from './call.js';
import type { Engine } from './engine.js';
import type { OperationTable } from './operation-table.js';
import type { Route } from './request/route.js';

const LOCAL_BASE = 'http://127.0.0.1:8083/fhir/r4';

/** What the console and the test kits add to a request. Nothing that a client sends makes one. */
export interface Insider {
  readonly tracer?: Tracer;
  /** Settles the exchange's caller, by `authenticate` or in its place. */
  admit(call: Call, authenticate: () => Promise<void> | undefined): Promise<void>;
}

/** What one outer request shares with everything done for it: entries, inner searches, dispatches. */
export class Exchange {
  readonly engine: Engine;
  readonly hooks: Hooks;
  readonly operations: OperationTable;
  readonly baseUrl: string;
  caller: Caller = ANONYMOUS;
  /** The JSON of what has passed the gate on its way to an operation, which may hand it on. */
  released: Set<string> | undefined;
  readonly insider: Insider | undefined;
  readonly #hookActivity: Activity;
  readonly #id: string | undefined;
  readonly #began = performance.now();
  #holds = 1;
  #session: HookSession | undefined;

  constructor(engine: Engine, baseUrl?: string, id?: string, insider?: Insider) {
    this.engine = engine;
    this.hooks = engine.hooks;
    this.operations = engine.operations;
    this.baseUrl = engine.settings.baseUrl ?? baseUrl ?? LOCAL_BASE;
    this.#id = id;
    this.insider = insider;
    this.#hookActivity = engine.hookActivity;
    this.#hookActivity.enter();
    engine.activity.enter();
  }

  get log(): Log {
    return new RequestLog(this.engine.log, this.#id);
  }

  /** Made when a handler first runs, so that a request with no hooks pays for none. */
  get session(): HookSession {
    if (this.#session) return this.#session;
    const { username, roles, scopes, token, clientId } = this.caller;
    this.#session = this.hooks.session(
      {
        username,
        roles: [...roles],
        scopeList: [...scopes],
        securityList: [],
        tokenString: token,
        oauthClient: clientId,
        baseUrl: this.baseUrl,
      },
      this.log,
      this.insider?.tracer,
    );
    return this.#session;
  }

  /** Neither the path nor the query is logged, as a mistyped one can hold a patient's details. */
  report({ method, interaction, type }: Route, status: number): void {
    const { username: user } = this.caller;
    const elapsed = performance.now() - this.#began;
    this.engine.observer?.request(interaction, status, elapsed / 1000);
    const ms = Math.round(elapsed);
    const fields = { requestId: this.#id, method, interaction, type, status, user, ms };
    this.engine.log[status < 400 ? 'debug' : status < 500 ? 'info' : 'warn'](fields, 'Request');
  }

  /** Keeps the request context, and the repository, open until a matching `end`. */
  hold(): void {
    if (this.#holds++ > 0) return;
    this.#hookActivity.enter();
    this.engine.activity.enter();
  }

  end(): void {
    if (--this.#holds > 0) return;
    this.#session?.end();
    this.#hookActivity.leave();
    this.engine.activity.leave();
  }
}
