/** The one argument of each TypeScript handler. These types are public. */
import type { Bundle, CapabilityStatement, FhirResource } from 'fhir/r4.js';
import type { FhirError } from '../fhir/outcome.js';
import type { QueryParameters } from '../fhir/resource.js';
import type { Privilege } from './hooks.js';
import type {
  HookRequest,
  HookResponse,
  OperationScope,
  RequestContext,
  ResourceOf,
  Service,
} from './reach.js';

/** What `onStartup` and `onShutdown` get. */
export interface LifecycleEvent {
  readonly service: Service;
  /** The seconds that the handler has. */
  readonly timeout: number;
}

/** What every handler that runs for a request gets. */
export interface HookEvent<T extends string = '*'> extends LifecycleEvent {
  readonly context: RequestContext;
  readonly request: HookRequest<ResourceOf<T>>;
}

export interface BeforeRequest extends HookEvent {
  /** A resource, a JSON Patch, or undefined. */
  readonly body: unknown;
}

export interface BeforeCreate<T extends string = '*'> extends HookEvent<T> {
  readonly body: ResourceOf<T>;
}

export type BeforeUpdate<T extends string = '*'> = BeforeCreate<T>;
export type BeforeRead<T extends string = '*'> = HookEvent<T>;
export type BeforeDelete<T extends string = '*'> = HookEvent<T>;
export type BeforeSearch<T extends string = '*'> = HookEvent<T>;

export interface ValidateResource<T extends string = '*'> extends HookEvent<T> {
  readonly resource: ResourceOf<T>;
  readonly isInTransaction: boolean;
}

export interface ValidateBundle extends HookEvent {
  readonly bundle: Bundle;
  readonly fhirVersion: 'R4';
}

export interface AfterCreate<T extends string = '*'> extends HookEvent<T> {
  readonly response: HookResponse;
  /** The same object as `response.json`. */
  readonly body: ResourceOf<T> | undefined;
}

export type AfterUpdate<T extends string = '*'> = AfterCreate<T>;

export interface AfterDelete<T extends string = '*'> extends HookEvent<T> {
  readonly response: HookResponse;
  /** The same object as `response.json`. */
  readonly body: FhirResource | undefined;
}

export type AfterRequest = AfterDelete;

export interface AfterRead<T extends string = '*'> extends HookEvent {
  readonly resource: ResourceOf<T>;
}

export type ConsentEvent<T extends string = '*'> = AfterRead<T>;

export interface AfterSearch<T extends string = '*'> extends HookEvent {
  /** Remove rows in place. Edits to a row are ignored. */
  readonly resultSet: ResourceOf<T>[];
  readonly resourceType: string;
}

export interface CapabilityStatementEvent extends HookEvent {
  readonly statement: CapabilityStatement;
}

export interface OperationEvent extends HookEvent {
  /** Without the `$`. */
  readonly name: string;
  readonly scope: OperationScope;
  readonly body: FhirResource | undefined;
  readonly response: HookResponse;
}

export interface SetInstance extends HookEvent {
  readonly token: string;
  readonly oauthClient: string;
  readonly baseUrl: string;
  readonly username: string;
}

export interface GetUserInfo extends HookEvent {
  readonly username: string;
  readonly roles: readonly string[];
}

export interface VerifyResourceId extends HookEvent {
  readonly type: string;
  readonly id: string;
  readonly privilege: Privilege;
}

export type VerifyDelete = VerifyResourceId;

export interface VerifyResourceContent<T extends string = '*'> extends HookEvent {
  readonly resource: ResourceOf<T>;
  readonly privilege: Privilege;
  readonly allowShared: boolean;
}

export interface VerifyHistory<T extends string = '*'> extends HookEvent {
  readonly type: string;
  readonly resource: ResourceOf<T>;
  readonly privilege: Privilege;
}

export interface VerifySearch extends HookEvent {
  readonly type: string;
  readonly compartmentType: string;
  readonly compartmentId: string;
  readonly parameters: QueryParameters;
  readonly privilege: Privilege;
}

export interface RequestFailed extends HookEvent {
  readonly error: FhirError;
}

export interface FacadeRead extends HookEvent {
  readonly id: string;
}

export type FacadeDelete = FacadeRead;

export interface FacadeSearch extends HookEvent {
  readonly parameters: QueryParameters;
}

export interface FacadeCreate<T extends string = '*'> extends HookEvent<T> {
  readonly resource: ResourceOf<T>;
}

export interface FacadeUpdate<T extends string = '*'> extends FacadeCreate<T> {
  readonly id: string;
}
