/** What a handler can reach. These types are public. */
import type { FhirResource } from 'fhir/r4.js';
import type { QueryParameters } from '../fhir/resource.js';

export type ResourceType = FhirResource['resourceType'];

/** The resource of a type name, or any resource for `'*'` and for a name known only at run time. */
export type ResourceOf<T extends string> = T extends ResourceType
  ? Extract<FhirResource, { resourceType: T }>
  : FhirResource;

export type Interaction =
  | 'read'
  | 'vread'
  | 'create'
  | 'update'
  | 'patch'
  | 'delete'
  | 'search-type'
  | 'search-system'
  | 'history-instance'
  | 'history-type'
  | 'history-system'
  | 'batch'
  | 'transaction'
  | 'capabilities'
  | 'operation'
  /** The URL names no interaction. Only `onAfterRequest` and `onError` see this. */
  | 'unknown';

export type OperationScope = 'System' | 'Type' | 'Instance';

export interface HookRequest<R = FhirResource> {
  readonly method: string;
  /** Relative to the FHIR base, with no leading slash and no query: `Patient/123`. */
  readonly path: string;
  /** The query as the client sent it, without the `?`. */
  readonly queryString: string;
  readonly interaction: Interaction;
  readonly type: string | undefined;
  readonly id: string | undefined;
  readonly versionId: string | undefined;
  /** Without the `$`. */
  readonly operationName: string | undefined;
  readonly operationScope: OperationScope | undefined;
  /** Before-hooks may edit or replace these. */
  parameters: QueryParameters;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | undefined>>;
  readonly username: string;
  readonly roles: readonly string[];
  /** The bearer token, or ''. */
  readonly token: string;
  readonly claims: Readonly<Record<string, unknown>>;
  /** The stored version, for update and delete hooks. */
  readonly previous: R | undefined;
}

export interface HookResponse<R = FhirResource> {
  status: number;
  /** By lower-case name. */
  headers: Record<string, string>;
  json: R | undefined;
}

/** Search parameters as a query string, or by name. */
export type SearchInput = string | Readonly<Record<string, string | readonly string[]>>;

/** Trusted access: writes are validated, but nothing here runs a hook or passes the read gate. */
export interface Interactions {
  /** Undefined if the resource never existed or is deleted. */
  read<T extends string>(
    type: T,
    id: string,
    versionId?: string,
  ): Promise<ResourceOf<T> | undefined>;
  /** Every match, or the first `_count` of them. */
  search<T extends string>(type: T, parameters?: SearchInput): Promise<ResourceOf<T>[]>;
  /** Stores the resource under a new id. */
  create<R extends FhirResource>(resource: R): Promise<R>;
  /** Stores the resource under its own id. */
  update<R extends FhirResource>(resource: R): Promise<R>;
  delete(type: string, id: string): Promise<void>;
}

/** One subscript, or the path of subscripts to a node. `[]` is the global's root. */
export type Subscripts = string | number | readonly (string | number)[];

/** A named, sorted, sparse tree of JSON values. */
export interface Global {
  /** Undefined if the node has no value. */
  get(subscripts?: Subscripts): Promise<unknown>;
  /** With `ifAbsent`, the request fails with 409 if the node has a value. */
  set(subscripts: Subscripts, value: unknown, options?: { ifAbsent?: boolean }): Promise<void>;
  /** Removes the node and everything under it. */
  kill(subscripts?: Subscripts): Promise<void>;
  /** The next sibling's subscript. A last subscript of `''` starts from the edge. */
  order(
    subscripts: Subscripts,
    options?: { reverse?: boolean },
  ): Promise<string | number | undefined>;
  /** The node's children that have a value, in order. */
  items(subscripts?: Subscripts): Promise<[subscript: string | number, value: unknown][]>;
  /** Adds to a number that starts at 0, and gives the sum. */
  increment(subscripts?: Subscripts, by?: number): Promise<number>;
}

export interface Service {
  readonly interactions: Interactions;
  /** Runs the whole pipeline as the current caller. A failure is a response, not an exception. */
  dispatch(method: string, path: string, body?: unknown): Promise<HookResponse>;
  globals(name: string): Global;
}

/** What the server puts in each request's context. */
export interface ContextFields {
  username: string;
  roles: string[];
  scopeList: string[];
  securityList: string[];
  tokenString: string;
  oauthClient: string;
  baseUrl: string;
}

/** Fresh for each request. JSON values that a handler adds are seen in both languages. */
export interface RequestContext extends ContextFields {
  readonly interactions: Interactions;
  [name: string]: unknown;
}

/** One for each language, for the life of the process. */
export interface InteractionsContext {
  readonly interactions: Interactions;
  [name: string]: unknown;
}
