/** What the registry and a session ask of a language. */
import type { JsonObject } from '../fhir/resource.js';
import type { Log } from '../log.js';
import type { FacadeMethods, HandlerInfo, Invocation } from './hooks.js';
import type { ContextFields, Service } from './reach.js';
import type { Row } from './row.js';

/** A handler as its module declared it, before the registry has checked it. */
export interface Handler extends HandlerInfo {
  readonly runtime: Runtime;
  /** The runtime's own number for it. */
  readonly index: number;
  /** The place of its module among all those configured. */
  readonly module: number;
  readonly operation?: string | undefined;
  readonly scope?: string | undefined;
  readonly description?: string | undefined;
  readonly methods?: readonly (keyof FacadeMethods)[] | undefined;
}

/** Handlers of one language that run together. Only Python is ever given more than one. */
export type Handlers = readonly [Handler, ...Handler[]];

/** The request context's values, by their TypeScript names. */
export type ContextValues = ContextFields & JsonObject;

/** Whom handlers run for. Start-up and shutdown have no request and no context. */
export interface Visit {
  readonly request: Invocation['request'] | undefined;
  readonly context: ContextValues | undefined;
  readonly service: Service;
  readonly log: Log;
  /** Set by a tracer: takes what Python handlers print. */
  readonly print?: (text: string) => void;
}

/** Each method throws a `FhirError` when a handler fails or passes its deadline. */
export interface Runtime {
  /** Runs handlers with a point's own arguments, which they may edit. Gives each one's result. */
  call(
    handlers: Handlers,
    visit: Visit,
    input: JsonObject,
    method?: keyof FacadeMethods,
  ): Promise<unknown[]>;
  /** Runs `consent` and `onAfterRead` handlers on each row until one hides it. */
  screen(handlers: Handlers, visit: Visit, type: string, rows: readonly Row[]): Promise<void>;
  /** Runs `onAfterSearch` handlers, and hides the rows that they remove. */
  sift(handlers: Handlers, visit: Visit, type: string, rows: readonly Row[]): Promise<void>;
}

/** Stands between a session and its handlers' runtimes, to see what each handler does. */
export interface Tracer extends Runtime {
  /** The handler's `when` did not hold. */
  skipped(handler: Handler, subject: unknown): void;
}
