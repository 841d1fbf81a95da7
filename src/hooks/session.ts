/** What each hook point means, whatever the language of its handlers. */
import { parseStored } from '../fhir/json.js';
import { FhirError, Forbidden, type Issue, notSupported } from '../fhir/outcome.js';
import { isResource, type JsonObject, type Resource } from '../fhir/resource.js';
import type { Log } from '../log.js';
import { fault, kindOf, warnOfVerdict } from './faults.js';
import type {
  AfterPoint,
  BeforePoint,
  FacadeMethods,
  HookSession,
  Invocation,
  OperationInfo,
  Response,
  VerifyArguments,
} from './hooks.js';
import { POINTS } from './points.js';
import type { ContextFields } from './reach.js';
import type { Registry, Step } from './registry.js';
import * as results from './results.js';
import { Row } from './row.js';
import type { ContextValues, Handlers, Runtime, Tracer, Visit } from './runtime.js';

export class Session implements HookSession {
  readonly #registry: Registry;
  readonly #given: ContextFields;
  readonly #log: Log;
  readonly #release: ((context: ContextValues) => void) | undefined;
  readonly #tracer: Tracer | undefined;
  #values: ContextValues | undefined;

  constructor(
    registry: Registry,
    context: ContextFields,
    log: Log,
    release: ((context: ContextValues) => void) | undefined,
    tracer: Tracer | undefined,
  ) {
    this.#registry = registry;
    this.#given = context;
    this.#log = log;
    this.#release = release;
    this.#tracer = tracer;
  }

  get context(): ContextFields {
    return this.#values ?? this.#given;
  }

  async before<B>(point: BeforePoint, at: Invocation, body: B): Promise<B> {
    const input = { body };
    const { resourceType, id } = isResource(body) ? body : ({} as Partial<Resource>);
    await this.#run(this.#registry.steps(point, at.request.type), at, input, () => {
      const edited = input.body as Partial<Resource>;
      results.settle(edited);
      if (resourceType !== undefined && edited.resourceType !== resourceType) {
        throw new results.Rubbish('changed resourceType');
      }
      if (point === 'onBeforeUpdate' && resourceType !== undefined && edited.id !== id) {
        throw new results.Rubbish('changed the id');
      }
      at.request.parameters = results.toParameters(at.request.parameters);
    });
    return input.body;
  }

  async after(point: AfterPoint, at: Invocation, response: Response): Promise<void> {
    const input = { response: draftOf(response) };
    await this.#run(this.#registry.steps(point, at.request.type), at, input, () => {
      Object.assign(response, results.toResponse(input.response));
      input.response = draftOf(response);
    });
  }

  validateResource(at: Invocation, resource: Resource, isInTransaction: boolean): Promise<Issue[]> {
    const steps = this.#registry.steps('onValidateResource', resource.resourceType);
    return this.#validate(steps, at, { resource, isInTransaction });
  }

  validateBundle(at: Invocation, bundle: Resource): Promise<Issue[]> {
    const steps = this.#registry.steps('onValidateBundle');
    return this.#validate(steps, at, { bundle, fhirVersion: 'R4' });
  }

  async gate(
    at: Invocation,
    type: string,
    texts: readonly string[],
    stored?: readonly (string | undefined)[],
  ): Promise<(string | undefined)[]> {
    const rows = texts.map((text, index) => new Row(text, stored?.[index]));
    for (const step of this.#registry.steps('gate', type)) {
      const { handlers } = step;
      const due = this.#rowsFor(step, rows);
      if (due.length > 0)
        await this.#runtime(handlers).screen(handlers, this.#visit(at), type, due);
    }
    return rows.map((row) => (row.hidden ? undefined : row.text));
  }

  async afterSearch(at: Invocation, type: string, texts: readonly string[]): Promise<boolean[]> {
    const rows = texts.map((text) => new Row(text));
    for (const step of this.#registry.steps('onAfterSearch', type)) {
      const { handlers } = step;
      const due = this.#rowsFor(step, rows);
      if (due.length > 0) await this.#runtime(handlers).sift(handlers, this.#visit(at), type, due);
    }
    return rows.map((row) => !row.hidden);
  }

  async capabilityStatement(at: Invocation, statement: Resource): Promise<Resource> {
    // The pipeline may keep its statement between requests, so handlers edit a copy.
    const input = { statement: structuredClone(statement) };
    await this.#run(this.#registry.steps('onCapabilityStatement'), at, input, (result) => {
      input.statement = results.toResource(result ?? input.statement, 'CapabilityStatement');
    });
    return input.statement;
  }

  async operation(at: Invocation, which: OperationInfo, body: unknown, response: Response) {
    const handler = this.#registry.operation(which);
    if (!handler) throw notSupported(`There is no operation $${which.operation}`);
    const input = { name: which.operation, scope: which.scope, body, response: draftOf(response) };
    await this.#run([{ handlers: [handler], when: undefined }], at, input, (result) => {
      Object.assign(response, results.toOperationResponse(result, input.response));
    });
  }

  async facade<M extends keyof FacadeMethods>(
    at: Invocation,
    type: string,
    method: M,
    input: Parameters<FacadeMethods[M]>[0],
  ): Promise<ReturnType<FacadeMethods[M]>> {
    const handlers = this.#registry.steps('facade', type)[0]?.handlers;
    if (!handlers?.[0].methods?.includes(method)) {
      throw notSupported(`${type} does not support ${method}`);
    }
    const [result] = await this.#runtime(handlers).call(handlers, this.#visit(at), input, method);
    const checked = this.#blame(handlers, () => results.toFacadeResult(result, type, method));
    return checked as ReturnType<FacadeMethods[M]>;
  }

  setInstance(at: Invocation, input: Parameters<HookSession['setInstance']>[1]): Promise<void> {
    return this.#run(this.#registry.steps('oauthSetInstance'), at, input, () => {});
  }

  async introspect(at: Invocation): Promise<JsonObject | undefined> {
    let claims: JsonObject | undefined;
    for (const step of this.#registry.steps('oauthGetIntrospection')) {
      await this.#run([step], at, {}, (result) => {
        claims = results.toClaims(result);
      });
      if (claims) break;
    }
    return claims;
  }

  async userInfo(at: Invocation, given: { username: string; roles: readonly string[] }) {
    const user = { username: given.username, roles: [...given.roles] };
    await this.#run(this.#registry.steps('oauthGetUserInfo'), at, user, (result) => {
      Object.assign(user, results.toUser(result, user));
    });
    return user;
  }

  async verify<P extends keyof VerifyArguments>(
    point: P,
    at: Invocation,
    type: string | undefined,
    input: VerifyArguments[P],
  ): Promise<void> {
    const denied = 'Access was denied by a policy';
    try {
      await this.#run(this.#registry.steps(point, type), at, input, (result, handlers) => {
        if (result === true || result === undefined || result === null) return;
        if (result !== false) warnOfVerdict(handlers[0], this.#log, kindOf(result));
        throw new Forbidden(denied);
      });
    } catch (error) {
      if (!(error instanceof FhirError) || [403, 503, 504].includes(error.status)) throw error;
      throw new Forbidden(error.status < 500 ? error.message : denied);
    }
  }

  async error(at: Invocation, error: Error): Promise<void> {
    for (const step of this.#registry.steps('onError')) {
      await this.#run([step], at, { error }, () => {}).catch((failure: unknown) => {
        // A server error has been logged already.
        if (failure instanceof FhirError && failure.status >= 500) return;
        fault(step.handlers, this.#log, 'raised, which changes nothing');
      });
    }
  }

  end(): void {
    if (this.#values) this.#release?.(this.#values);
  }

  /** Runs the steps that apply, and has `take` check and use each handler's result. */
  async #run(
    steps: readonly Step[],
    at: Invocation,
    input: JsonObject,
    take: (result: unknown, handlers: Handlers, index: number) => void,
  ): Promise<void> {
    for (const step of steps) {
      const { handlers } = step;
      if (step.when && !this.#applies(step, subjectOf(step, at, input))) continue;
      const returned = await this.#runtime(handlers).call(handlers, this.#visit(at), input);
      this.#blame(handlers, () => {
        results.checkContext(this.context);
        for (const [index, result] of returned.entries()) take(result, handlers, index);
      });
    }
  }

  async #validate(steps: readonly Step[], at: Invocation, input: JsonObject): Promise<Issue[]> {
    const issues: Issue[] = [];
    await this.#run(steps, at, input, (result, handlers, index) => {
      const author = handlers.slice(index, index + 1) as unknown as Handlers;
      issues.push(...this.#blame(author, () => results.toIssues(result)));
    });
    return issues;
  }

  #rowsFor(step: Step, rows: readonly Row[]): Row[] {
    const subject = (row: Row) =>
      step.handlers[0].point === 'consent' ? parseStored(row.stored) : row.view();
    return rows.filter((row) => !row.hidden && (!step.when || this.#applies(step, subject(row))));
  }

  #applies({ when, handlers }: Step, subject: unknown): boolean {
    try {
      if (isResource(subject) && when?.(subject) === true) return true;
    } catch {
      // The engine's message may quote the resource, which this caller may have no right to see.
      throw fault(handlers, this.#log, 'has a when that cannot be evaluated on this resource');
    }
    this.#tracer?.skipped(handlers[0], subject);
    return false;
  }

  #runtime(handlers: Handlers): Runtime {
    return this.#tracer ?? handlers[0].runtime;
  }

  #blame<T>(handlers: Handlers, check: () => T): T {
    try {
      return check();
    } catch (error) {
      throw error instanceof results.Rubbish ? fault(handlers, this.#log, error.message) : error;
    }
  }

  #visit({ request, service }: Invocation): Visit {
    // The lists may belong to a cached caller, whom this request's edits must not reach.
    this.#values ??= {
      ...this.#given,
      roles: [...this.#given.roles],
      scopeList: [...this.#given.scopeList],
      securityList: [...this.#given.securityList],
    };
    return { request, service, context: this.#values, log: this.#log };
  }
}

/** Handlers edit a draft, so that a status or header that cannot be sent never reaches the wire. */
function draftOf({ status, headers, json }: Response): JsonObject {
  return { status, headers: { ...headers }, json };
}

function subjectOf({ handlers }: Step, at: Invocation, input: JsonObject): unknown {
  const { subject } = POINTS[handlers[0].point];
  if (subject === 'previous') return at.request.previous;
  if (subject === 'response') return (input.response as Response).json;
  return subject && input[subject];
}
