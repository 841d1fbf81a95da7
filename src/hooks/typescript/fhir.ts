/** The type of `fhir`. These types are public. */
import type { CapabilityStatement, FhirResource, OperationOutcome } from 'fhir/r4.js';
import type * as on from '../events.js';
import type { HookResponse, OperationScope, ResourceOf, ResourceType } from '../reach.js';

type Awaitable<T> = T | Promise<T>;
// biome-ignore lint/suspicious/noConfusingVoidType: a handler may end without a return.
type Optional<T> = T | undefined | void;
type TypeName = ResourceType | '*';

/** Each point's event and result, for handlers of the type `T`. */
interface Signatures<T extends string> {
  onBeforeRequest: [on.BeforeRequest, unknown];
  onBeforeCreate: [on.BeforeCreate<T>, unknown];
  onBeforeRead: [on.BeforeRead<T>, unknown];
  onBeforeUpdate: [on.BeforeUpdate<T>, unknown];
  onBeforeDelete: [on.BeforeDelete<T>, unknown];
  onBeforeSearch: [on.BeforeSearch<T>, unknown];
  onValidateResource: [on.ValidateResource<T>, Optional<OperationOutcome>];
  onValidateBundle: [on.ValidateBundle, Optional<OperationOutcome>];
  onAfterCreate: [on.AfterCreate<T>, unknown];
  onAfterUpdate: [on.AfterUpdate<T>, unknown];
  onAfterDelete: [on.AfterDelete<T>, unknown];
  consent: [on.ConsentEvent<T>, boolean];
  onAfterRead: [on.AfterRead<T>, boolean];
  onAfterSearch: [on.AfterSearch<T>, Optional<never>];
  onAfterRequest: [on.AfterRequest, unknown];
  onCapabilityStatement: [on.CapabilityStatementEvent, Optional<CapabilityStatement>];
  operation: [on.OperationEvent, Optional<FhirResource | Partial<HookResponse>>];
  oauthSetInstance: [on.SetInstance, unknown];
  oauthGetIntrospection: [on.HookEvent, Optional<Record<string, unknown>>];
  oauthGetUserInfo: [on.GetUserInfo, Optional<{ username?: string; roles?: readonly string[] }>];
  oauthVerifyResourceId: [on.VerifyResourceId, Optional<boolean>];
  oauthVerifyDelete: [on.VerifyDelete, Optional<boolean>];
  oauthVerifyResourceContent: [on.VerifyResourceContent<T>, Optional<boolean>];
  oauthVerifyHistory: [on.VerifyHistory<T>, Optional<boolean>];
  oauthVerifySearch: [on.VerifySearch, Optional<boolean>];
  oauthVerifySystemLevel: [on.HookEvent, Optional<boolean>];
  onError: [on.RequestFailed, unknown];
  onStartup: [on.LifecycleEvent, unknown];
  onShutdown: [on.LifecycleEvent, unknown];
}

type Name = keyof Signatures<'*'>;

type Handler<P extends Name, T extends string = '*'> = (
  event: Signatures<T>[P][0],
) => Awaitable<Signatures<T>[P][1]>;

/** Takes a function, or decorates a method of an exported class. */
type Register<H> = (handler: H, context?: ClassMethodDecoratorContext) => void;

interface Filter {
  /** FHIRPath. The handler runs only for resources that it is true of. */
  when?: string;
}

interface Untyped<P extends Name, Options = never> {
  (handler: Handler<P>, options?: Options | ClassMethodDecoratorContext): void;
  (options: Options, handler: Handler<P>): void;
  (options?: Options): Register<Handler<P>>;
}

interface Typed<P extends Name, Options = never> extends Untyped<P, Options> {
  <T extends TypeName>(type: T, handler: Handler<P, T>, options?: Options): void;
  <T extends TypeName>(type: T, options: Options, handler: Handler<P, T>): void;
  <T extends TypeName>(type: T, options?: Options): Register<Handler<P, T>>;
}

interface OperationOptions {
  /** `'Instance'` unless given. */
  scope?: OperationScope;
  /** Any type unless given. */
  resourceType?: TypeName;
  /** For the OperationDefinition. */
  description?: string;
}

interface Operation {
  (name: string, handler: Handler<'operation'>, options?: OperationOptions): void;
  (name: string, options: OperationOptions, handler: Handler<'operation'>): void;
  (name: string, options?: OperationOptions): Register<Handler<'operation'>>;
}

/** Serves a resource type from another system. */
export interface Facade<T extends string = '*'> {
  read?(event: on.FacadeRead): Awaitable<ResourceOf<T> | undefined>;
  search?(event: on.FacadeSearch): Awaitable<ResourceOf<T>[]>;
  create?(event: on.FacadeCreate<T>): Awaitable<ResourceOf<T>>;
  update?(event: on.FacadeUpdate<T>): Awaitable<ResourceOf<T> | undefined>;
  delete?(event: on.FacadeDelete): unknown;
}

interface FacadePoint {
  <T extends ResourceType>(type: T, facade: new () => Facade<T>): void;
  <T extends ResourceType>(
    type: T,
  ): (facade: new () => Facade<T>, context?: ClassDecoratorContext) => void;
}

/** Registers handlers, by a plain call or as a decorator, while a hook module is loaded. */
export interface Fhir {
  /** Runs once for each outer request, before anything else is done for it. */
  readonly onBeforeRequest: Untyped<'onBeforeRequest'>;
  /** May edit `body` before it is validated and stored. */
  readonly onBeforeCreate: Typed<'onBeforeCreate', Filter>;
  readonly onBeforeRead: Typed<'onBeforeRead'>;
  /** May edit `body`. The stored version is `request.previous`. */
  readonly onBeforeUpdate: Typed<'onBeforeUpdate', Filter>;
  readonly onBeforeDelete: Typed<'onBeforeDelete', Filter>;
  /** May edit `request.parameters`. */
  readonly onBeforeSearch: Typed<'onBeforeSearch'>;
  /** An error or fatal issue in the outcome refuses the write. */
  readonly onValidateResource: Typed<'onValidateResource', Filter>;
  readonly onValidateBundle: Untyped<'onValidateBundle', Filter>;
  /** Runs after the commit. May edit the response. */
  readonly onAfterCreate: Typed<'onAfterCreate', Filter>;
  readonly onAfterUpdate: Typed<'onAfterUpdate', Filter>;
  readonly onAfterDelete: Typed<'onAfterDelete', Filter>;
  /** Judges each stored resource before it leaves by any route. Only true shows it. */
  readonly consent: Typed<'consent', Filter>;
  /** May edit each resource before it leaves by any route. Only true shows it. */
  readonly onAfterRead: Typed<'onAfterRead', Filter>;
  /** May remove rows from each batch of a search's candidates. */
  readonly onAfterSearch: Typed<'onAfterSearch', Filter>;
  /** May edit the response. Also runs when the request failed. */
  readonly onAfterRequest: Untyped<'onAfterRequest'>;
  readonly onCapabilityStatement: Untyped<'onCapabilityStatement'>;
  /** Serves `$name`. */
  readonly operation: Operation;
  readonly oauthSetInstance: Untyped<'oauthSetInstance'>;
  readonly oauthGetIntrospection: Untyped<'oauthGetIntrospection'>;
  readonly oauthGetUserInfo: Untyped<'oauthGetUserInfo'>;
  readonly oauthVerifyResourceId: Typed<'oauthVerifyResourceId'>;
  readonly oauthVerifyDelete: Typed<'oauthVerifyDelete'>;
  readonly oauthVerifyResourceContent: Typed<'oauthVerifyResourceContent', Filter>;
  readonly oauthVerifyHistory: Typed<'oauthVerifyHistory', Filter>;
  readonly oauthVerifySearch: Typed<'oauthVerifySearch'>;
  readonly oauthVerifySystemLevel: Untyped<'oauthVerifySystemLevel'>;
  /** Observes any failed request. */
  readonly onError: Untyped<'onError'>;
  readonly onStartup: Untyped<'onStartup'>;
  readonly onShutdown: Untyped<'onShutdown'>;
  /** Serves a resource type from another system. The class is made once. */
  readonly facade: FacadePoint;
}
