/** Runs TypeScript and JavaScript handlers. Each is a step of its own. */
import { cloneJson, holdsDigits, parseStored, restoreDigits } from '../../fhir/json.js';
import { FhirError } from '../../fhir/outcome.js';
import type { JsonObject, Resource } from '../../fhir/resource.js';
import { fault, kindOf, late, messageOf, raised, warnOfVerdict } from '../faults.js';
import type { FacadeMethods, HookOptions, Response } from '../hooks.js';
import { POINTS } from '../points.js';
import type { InteractionsContext } from '../reach.js';
import { settle } from '../results.js';
import type { Row } from '../row.js';
import type { Handler, Handlers, Runtime, Visit } from '../runtime.js';
import { Call } from './call.js';
import { runAs } from './current.js';
import type { Callable, Declared } from './declarations.js';

const LONGEST_TIMER = 2 ** 31 - 1;

export class ScriptRuntime implements Runtime {
  readonly #targets: readonly Declared['target'][];
  readonly #shared: InteractionsContext;
  readonly #translate: (stack: string) => string;
  readonly #options: HookOptions;

  constructor(
    targets: readonly Declared['target'][],
    shared: InteractionsContext,
    translate: (stack: string) => string,
    options: HookOptions,
  ) {
    this.#targets = targets;
    this.#shared = shared;
    this.#translate = translate;
    this.#options = options;
  }

  async call([handler]: Handlers, visit: Visit, input: JsonObject, method?: keyof FacadeMethods) {
    const event = { ...input };
    const { copies } = POINTS[handler.point];
    if (copies) event[copies] = cloneJson(input[copies]);
    if ('response' in input && !('body' in input)) event.body = (input.response as Response).json;
    const editable = editableOf(input);
    const original = holdsDigits(editable) ? cloneJson(editable) : undefined;
    const result = await this.#run(handler, visit, event, method);
    if (original) mendDigits(original, editableOf(input));
    return [result];
  }

  async screen([handler]: Handlers, visit: Visit, type: string, rows: readonly Row[]) {
    const edits = handler.point === 'onAfterRead';
    for (const row of rows) {
      const resource = edits ? row.edit() : parseStored(row.stored);
      const result = this.#run(handler, visit, { resource });
      const verdict = result instanceof Promise ? await result : result;
      if (typeof verdict !== 'boolean') warnOfVerdict(handler, visit.log, kindOf(verdict));
      row.hidden = verdict !== true;
      const problem = edits && !row.hidden && problemOf(row, type);
      if (problem) throw fault([handler], visit.log, problem);
    }
  }

  async sift([handler]: Handlers, visit: Visit, resourceType: string, rows: readonly Row[]) {
    const given = rows.map((row) => parseStored(row.text) as Resource);
    const resultSet = [...given];
    const result = await this.#run(handler, visit, { resultSet, resourceType });
    const kept = new Set(resultSet);
    // Ignoring a filtered copy would show the rows that its author meant to remove.
    if (Array.isArray(result) && result !== resultSet) {
      throw fault([handler], visit.log, 'returned a list; expected it to remove rows in place');
    }
    for (const [index, row] of rows.entries()) row.hidden = !kept.has(given[index] as Resource);
  }

  /** Gives a promise only if the handler does: no other needs a timer. */
  #run(handler: Handler, visit: Visit, event: JsonObject, method?: string): unknown {
    const { timeoutSeconds } = this.#options;
    const call = new Call(visit, this.#shared, timeoutSeconds);
    event.context = call.context;
    event.request = visit.request;
    event.service = call.service;
    event.timeout = timeoutSeconds;
    const target = this.#targets[handler.index] as Callable;
    let result: unknown;
    try {
      result = runAs(call, () =>
        method ? Reflect.get(target, method).call(target, event) : target(event),
      );
    } catch (error) {
      throw this.#failure(handler, visit, call, error);
    }
    if (isThenable(result)) return this.#await(handler, visit, call, result);
    this.#finish(handler, visit, call, false);
    return result;
  }

  async #await(handler: Handler, visit: Visit, call: Call, pending: PromiseLike<unknown>) {
    let timer: NodeJS.Timeout | undefined;
    let result: unknown;
    try {
      result = await new Promise((resolve, reject) => {
        const abandon = () => {
          call.abandoned = true;
          resolve(undefined);
        };
        timer = setTimeout(abandon, Math.min(call.deadline - call.started, LONGEST_TIMER));
        pending.then(resolve, reject);
      });
    } catch (error) {
      throw this.#failure(handler, visit, call, error);
    } finally {
      clearTimeout(timer);
    }
    this.#finish(handler, visit, call, false);
    return result;
  }

  /** Throws 504 if the handler is late, however it ended. */
  #finish(handler: Handler, visit: Visit, call: Call, failed: boolean): void {
    const isLate = call.late;
    this.#options.observe?.(handler, (performance.now() - call.started) / 1000, failed || isLate);
    if (isLate) throw late([handler], visit.log, this.#options.timeoutSeconds);
    call.returned = true;
  }

  #failure(handler: Handler, visit: Visit, call: Call, error: unknown): FhirError {
    this.#finish(handler, visit, call, true);
    const answer = error instanceof FhirError ? error : new FhirError(500, messageOf(error));
    const traceback = () => this.#translate((error instanceof Error && error.stack) || '');
    return raised(handler, visit.log, answer, traceback);
  }
}

function editableOf(input: JsonObject): unknown {
  return 'body' in input ? input.body : (input.response as Response | undefined)?.json;
}

/** Spread and structuredClone drop a decimal's digits, though the handler has not changed it. */
function mendDigits(original: unknown, edited: unknown): void {
  try {
    settle(edited);
  } catch {
    return; // The session finds the same fault, and names the handler.
  }
  restoreDigits(original, edited);
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then === 'function';
}

/** Writes the edited resource out now, while it is known who left it so. */
function problemOf(row: Row, type: string): string | undefined {
  if (row.view().resourceType !== type) return 'changed resourceType';
  try {
    return row.save() ? undefined : 'left no resource';
  } catch {
    return 'left a value that JSON cannot carry';
  }
}
