/** Checks the declared handlers, and puts them in running order. */
import { isResourceType } from '../fhir/definitions.js';
import { compileFhirPath } from '../fhir/fhirpath.js';
import { quote } from '../fhir/outcome.js';
import type { Resource } from '../fhir/resource.js';
import { SetupError } from '../setup-error.js';
import { messageOf, pointOf } from './faults.js';
import type { FacadeMethods, HandlerInfo, OperationInfo, Point } from './hooks.js';
import { FACADE_METHODS, POINT_NAMES, POINTS } from './points.js';
import type { Handler, Handlers } from './runtime.js';

type Test = (resource: Resource) => boolean;

/** Handlers that run in one go. One with a `when` is a step of its own. */
export interface Step {
  readonly handlers: Handlers;
  readonly when: Test | undefined;
}

/** The steps for each type that has handlers of its own, and for any other. */
interface Plan {
  readonly byType: ReadonlyMap<string | undefined, readonly Step[]>;
  readonly other: readonly Step[];
}

const SCOPES = ['System', 'Type', 'Instance'];
const OPERATION_NAME = /^[A-Za-z0-9][\w.-]*$/;

export class Registry {
  readonly handlers: HandlerInfo[] = [];
  readonly operations: OperationInfo[] = [];
  readonly facades = new Map<string, ReadonlySet<keyof FacadeMethods>>();
  readonly #operations = new Map<string, Handler>();
  readonly #tests = new Map<Handler, Test>();
  readonly #plans = new Map<Point | 'gate', Plan>();

  constructor(declared: readonly Handler[]) {
    const inOrder = declared.toSorted((a, b) => a.module - b.module);
    for (const handler of inOrder) this.#check(handler, inOrder);
    const at = (point: Point) =>
      inOrder.filter((each) => each.point === point).sort((a, b) => tier(a) - tier(b));
    for (const point of POINT_NAMES) {
      for (const handler of at(point)) this.#list(handler);
      this.#plan(point, at(point));
    }
    this.#plan('gate', [...at('consent'), ...at('onAfterRead')]);
  }

  /** The steps of a point, or of the whole read gate. With no type, the untyped and `'*'` ones. */
  steps(point: Point | 'gate', type?: string): readonly Step[] {
    const plan = this.#plans.get(point);
    return plan ? (plan.byType.get(type) ?? plan.other) : NONE;
  }

  operation(which: OperationInfo): Handler | undefined {
    return this.#operations.get(operationKey(which));
  }

  #check(handler: Handler, all: readonly Handler[]): void {
    const problem =
      typeProblem(handler) ??
      (handler.point === 'operation' ? operationProblem(handler, all) : undefined) ??
      (handler.point === 'facade' ? facadeProblem(handler, all) : undefined);
    if (problem) throw refusal(handler, problem);
    if (handler.when !== undefined) this.#tests.set(handler, compileWhen(handler, handler.when));
  }

  #list(handler: Handler): void {
    const { point, type, when, language, name, file, line } = handler;
    const { operation, scope, description, methods } = handler;
    const info = { point, type, when, language, name, file, line };
    if (point === 'operation') {
      const listed = { ...info, operation, scope, description } as OperationInfo;
      this.#operations.set(operationKey(handler), handler);
      this.operations.push(listed);
      this.handlers.push(listed);
    } else {
      this.handlers.push(info);
    }
    if (type && methods) this.facades.set(type, new Set(methods));
  }

  #plan(point: Point | 'gate', handlers: readonly Handler[]): void {
    if (handlers.length === 0) return;
    const stepsFor = (type: string | undefined) =>
      this.#group(handlers.filter((each) => !ownType(each) || each.type === type));
    const types = new Set(handlers.map(ownType));
    const byType = new Map([...types].map((type) => [type, stepsFor(type)]));
    this.#plans.set(point, { byType, other: stepsFor(undefined) });
  }

  #group(handlers: readonly Handler[]): Step[] {
    const steps: { handlers: [Handler, ...Handler[]]; when: Test | undefined }[] = [];
    for (const handler of handlers) {
      const last = steps.at(-1);
      if (last && batches(last.handlers[0]) && batches(handler)) last.handlers.push(handler);
      else steps.push({ handlers: [handler], when: this.#tests.get(handler) });
    }
    return steps;
  }
}

const NONE: readonly Step[] = [];

function batches({ language, when, point }: Handler): boolean {
  return language === 'python' && when === undefined && POINTS[point].batches === true;
}

function tier({ type }: Handler): number {
  if (type === undefined) return 0;
  return type === '*' ? 2 : 1;
}

function ownType({ type }: HandlerInfo): string | undefined {
  return type === '*' ? undefined : type;
}

function operationKey(handler: Handler | OperationInfo): string {
  return `${handler.scope} ${ownType(handler) ?? '*'} ${handler.operation}`;
}

function refusal(handler: Handler, problem: string): SetupError {
  return new SetupError(`${handler.file}:${handler.line}: ${pointOf(handler)} ${problem}`);
}

function typeProblem(handler: Handler): string | undefined {
  const type = ownType(handler);
  if (handler.type !== undefined && !POINTS[handler.point].typed) return 'takes no resource type';
  if (type === undefined || isResourceType(type)) return undefined;
  return `names the unknown resource type ${quote(type)}; expected one such as "Patient", or "*"`;
}

function operationProblem(handler: Handler, all: readonly Handler[]): string | undefined {
  const { operation = '', scope = '' } = handler;
  if (!OPERATION_NAME.test(operation)) {
    return `has the name ${quote(operation)}; expected letters, digits and dashes, such as "diff"`;
  }
  if (!SCOPES.includes(scope)) {
    return `has the scope ${quote(scope)}; expected "System", "Type" or "Instance"`;
  }
  if (scope === 'System' && ownType(handler)) return 'at System scope takes no resource type';
  const first = all.find((each) => operationKey(each) === operationKey(handler));
  if (!first || first === handler) return undefined;
  return `$${operation} is already defined for this scope and type at ${first.file}:${first.line}`;
}

function facadeProblem(handler: Handler, all: readonly Handler[]): string | undefined {
  if (!ownType(handler)) return 'needs one resource type, such as "Patient"';
  if (!handler.methods?.length) return `needs a class with any of ${FACADE_METHODS.join(', ')}`;
  const first = all.find((each) => each.point === 'facade' && each.type === handler.type);
  if (!first || first === handler) return undefined;
  return `for ${handler.type} is already defined at ${first.file}:${first.line}`;
}

function compileWhen(handler: Handler, when: string): Test {
  if (!POINTS[handler.point].subject) throw refusal(handler, 'sees no resource, so takes no when');
  try {
    const { values } = compileFhirPath(when);
    // An unknown variable shows only when the expression runs.
    values({ resourceType: ownType(handler) ?? 'Basic' });
    return (resource) => values(resource).some((value) => value !== false);
  } catch (error) {
    throw refusal(handler, `has a bad when: ${messageOf(error)}`);
  }
}
