/** What the pipeline asks of the loaded hook modules, whatever their language. */
import type { Issue } from '../fhir/outcome.js';
import type { JsonObject, QueryParameters, Resource } from '../fhir/resource.js';
import type { Log } from '../log.js';
import type { ContextFields, HookRequest, HookResponse, OperationScope, Service } from './reach.js';
import type { Tracer } from './runtime.js';

export type BeforePoint =
  `onBefore${'Request' | 'Create' | 'Read' | 'Update' | 'Delete' | 'Search'}`;
export type AfterPoint = `onAfter${'Request' | 'Create' | 'Update' | 'Delete'}`;
export type Privilege = 'read' | 'write';

/** The arguments of each OAuth verify point. */
export interface VerifyArguments {
  oauthVerifyResourceId: { type: string; id: string; privilege: Privilege };
  oauthVerifyDelete: { type: string; id: string; privilege: Privilege };
  oauthVerifyResourceContent: { resource: Resource; privilege: Privilege; allowShared: boolean };
  oauthVerifyHistory: { type: string; resource: Resource; privilege: Privilege };
  oauthVerifySearch: {
    type: string;
    compartmentType: string;
    compartmentId: string;
    parameters: QueryParameters;
    privilege: Privilege;
  };
  oauthVerifySystemLevel: Record<never, never>;
}

export type Point =
  | BeforePoint
  | AfterPoint
  | keyof VerifyArguments
  | 'onValidateResource'
  | 'onValidateBundle'
  | 'consent'
  | 'onAfterRead'
  | 'onAfterSearch'
  | 'onCapabilityStatement'
  | 'operation'
  | 'oauthSetInstance'
  | 'oauthGetIntrospection'
  | 'oauthGetUserInfo'
  | 'onError'
  | 'onStartup'
  | 'onShutdown'
  | 'facade';

export interface HandlerInfo {
  readonly point: Point;
  /** A resource type, `'*'`, or undefined for an untyped handler. */
  readonly type: string | undefined;
  readonly when: string | undefined;
  readonly language: 'python' | 'typescript';
  readonly name: string;
  readonly file: string;
  readonly line: number;
}

export interface OperationInfo extends HandlerInfo {
  /** Without the `$`. */
  readonly operation: string;
  readonly scope: OperationScope;
  /** The handler's docstring, or its `description` option. */
  readonly description: string | undefined;
}

/** What each method of a facade is given, and gives back. */
export interface FacadeMethods {
  read: (input: { id: string }) => Resource | undefined;
  search: (input: { parameters: QueryParameters }) => Resource[];
  create: (input: { resource: Resource }) => Resource;
  update: (input: { id: string; resource: Resource }) => Resource | undefined;
  delete: (input: { id: string }) => undefined;
}

/** The request that handlers run for: the outer one, a bundle entry, or a search within a search. */
export interface Invocation {
  readonly request: HookRequest<Resource>;
  readonly service: Service;
}

export type Response = HookResponse<Resource>;

/**
 * Runs handlers for one outer request, all with one request context. Each method runs a point's
 * handlers in order, stops at the first that fails, and throws that failure as a `FhirError`.
 * Arguments are edited in place unless a method returns their new value.
 */
export interface HookSession {
  /** The server's fields as they stand: OAuth hooks may have changed them. */
  readonly context: ContextFields;
  /** For the type in `at.request`. May edit `at.request.parameters`. Returns the body. */
  before<B>(point: BeforePoint, at: Invocation, body: B): Promise<B>;
  /** Edits `response`. The handlers' `body` is `response.json`. */
  after(point: AfterPoint, at: Invocation, response: Response): Promise<void>;
  /** Validators cannot change what is stored. */
  validateResource(at: Invocation, resource: Resource, inTransaction: boolean): Promise<Issue[]>;
  validateBundle(at: Invocation, bundle: Resource): Promise<Issue[]>;
  /**
   * The read gate, for resources of one type given as JSON text: `consent`, whose edits are
   * dropped, then `onAfterRead`. Gives each one's text as it may be shown, or undefined if it is
   * hidden. Consent judges `stored[i]` where that is given.
   */
  gate(
    at: Invocation,
    type: string,
    texts: readonly string[],
    stored?: readonly (string | undefined)[],
  ): Promise<(string | undefined)[]>;
  /** `onAfterSearch` on a batch of one type, as JSON text. Tells which rows are kept. */
  afterSearch(at: Invocation, type: string, texts: readonly string[]): Promise<boolean[]>;
  capabilityStatement(at: Invocation, statement: Resource): Promise<Resource>;
  /** Fills `response`. */
  operation(at: Invocation, which: OperationInfo, body: unknown, response: Response): Promise<void>;
  facade<M extends keyof FacadeMethods>(
    at: Invocation,
    type: string,
    method: M,
    input: Parameters<FacadeMethods[M]>[0],
  ): Promise<ReturnType<FacadeMethods[M]>>;
  setInstance(
    at: Invocation,
    input: { token: string; oauthClient: string; baseUrl: string; username: string },
  ): Promise<void>;
  /** The claims from the first handler that gives any. */
  introspect(at: Invocation): Promise<JsonObject | undefined>;
  userInfo(
    at: Invocation,
    user: { username: string; roles: readonly string[] },
  ): Promise<{ username: string; roles: string[] }>;
  /** Throws 403 if a handler returns False or raises. A timeout or dead interpreter stays a 5xx. */
  verify<P extends keyof VerifyArguments>(
    point: P,
    at: Invocation,
    type: string | undefined,
    input: VerifyArguments[P],
  ): Promise<void>;
  /** Never throws: a failing observer is logged. */
  error(at: Invocation, error: Error): Promise<void>;
  /** Frees what either language keeps for the request. */
  end(): void;
}

export interface Hooks {
  /** Every handler, by point and then in running order. */
  readonly handlers: readonly HandlerInfo[];
  readonly operations: readonly OperationInfo[];
  /** The methods that each facade implements, by resource type. */
  readonly facades: ReadonlyMap<string, ReadonlySet<keyof FacadeMethods>>;
  /** Whether any handler would run. The pipeline asks first, so an unused point costs this alone. */
  has(point: Point, type?: string): boolean;
  session(context: ContextFields, log: Log, tracer?: Tracer): HookSession;
  /** Runs the `onStartup` handlers. */
  start(): Promise<void>;
  /** Runs the `onShutdown` handlers if `start` ran, then stops the interpreter. */
  close(): Promise<void>;
}

export interface HookOptions {
  /** Files and folders, in order. */
  readonly paths: readonly string[];
  readonly python: string | undefined;
  readonly timeoutSeconds: number;
  /** For code that runs outside a request: at import, start-up and shutdown, and on timers. */
  readonly service: Service;
  readonly log: Log;
  /** Told of each run of a handler. */
  readonly observe?: (handler: HandlerInfo, seconds: number, failed: boolean) => void;
  /** Told of each file of the user's own that loading reads, even if loading then fails. */
  readonly onSource?: (file: string) => void;
}
