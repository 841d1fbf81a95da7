import { type Access, FULL_ACCESS } from '../auth/caller.js';
import type { QueryParameters, Resource } from '../fhir/resource.js';
import type { HookSession, Invocation, Point } from '../hooks/hooks.js';
import type { HookRequest, Service } from '../hooks/reach.js';
import type { Engine } from './engine.js';
import type { Exchange } from './exchange.js';
import type { Reply } from './reply.js';
import type { Body } from './request/body.js';
import type { Headers } from './request/headers.js';
import { copyParameters } from './request/query-string.js';
import type { Route } from './request/route.js';
import type { Unit } from './write/unit.js';

/**
 * An interaction comes in two halves. The handler runs before the commit, and may run again after
 * a lost race. The `Finish` that it returns runs once, after the commit, and makes the reply.
 */
export type Handler = (call: Call) => Promise<Finish>;
export type Finish = () => Promise<Reply>;

export interface CallState {
  readonly route: Route;
  readonly headers: Headers;
  readonly parameters: QueryParameters;
  readonly body: Body;
  /** Where writes gather. Without one, each write commits by itself. */
  readonly unit?: Unit | undefined;
  /** A transaction's planned writes, which its conditions and conditional references can match. */
  readonly draft?: Unit | undefined;
  readonly previous?: Resource | undefined;
  /** Set for the entries of a transaction, and for whatever their hooks do. */
  readonly inTransaction?: boolean;
  /** Set for `service.interactions` alone: no hooks, no gate and no scopes apply. */
  readonly trusted?: boolean;
  /** How many handlers' calls into the repository lie between the outer request and this. */
  readonly depth: number;
}

/** One interaction under way: the outer request, a bundle entry, or a search within either. */
export class Call implements Invocation {
  readonly exchange: Exchange;
  readonly engine: Engine;
  readonly state: CallState;
  readonly route: Route;
  readonly headers: Headers;
  #request: HookRequest<Resource> | undefined;
  #service: Service | undefined;

  constructor(exchange: Exchange, state: CallState) {
    this.exchange = exchange;
    this.engine = exchange.engine;
    this.state = state;
    this.route = state.route;
    this.headers = state.headers;
  }

  with(changes: Partial<CallState>): Call {
    const parameters = changes.parameters ?? copyParameters(this.parameters);
    return new Call(this.exchange, { ...this.state, ...changes, parameters });
  }

  /** Whether any handler would run at a point. */
  has(point: Point, type?: string): boolean {
    return !this.state.trusted && this.exchange.hooks.has(point, type);
  }

  get session(): HookSession {
    return this.exchange.session;
  }

  get access(): Access {
    return this.state.trusted ? FULL_ACCESS : this.exchange.caller.access;
  }

  /** The unit that is still gathering this call's writes, if any. */
  get unit(): Unit | undefined {
    return this.state.unit?.gathering();
  }

  /** As the before-hooks have left them. */
  get parameters(): QueryParameters {
    return (this.#request ?? this.state).parameters;
  }

  get request(): HookRequest<Resource> {
    const { route, headers, parameters, previous } = this.state;
    const { caller } = this.exchange;
    this.#request ??= {
      method: route.method,
      path: route.path,
      queryString: route.query,
      interaction: route.interaction,
      type: route.type,
      id: route.id,
      versionId: route.versionId,
      operationName: route.operationName,
      operationScope: route.operationScope,
      parameters,
      headers,
      username: caller.username,
      roles: caller.roles,
      token: caller.token,
      claims: caller.claims,
      previous,
    };
    return this.#request;
  }

  get service(): Service {
    this.#service ??= this.engine.serviceFor(this);
    return this.#service;
  }
}
