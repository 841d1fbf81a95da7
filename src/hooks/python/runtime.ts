/** Runs Python handlers: one message for a step, however many handlers and rows it has. */
import { stringifyJson } from '../../fhir/json.js';
import { FhirError } from '../../fhir/outcome.js';
import type { JsonObject } from '../../fhir/resource.js';
import { SetupError } from '../../setup-error.js';
import { fault, late, raised, warnOfVerdict } from '../faults.js';
import type { FacadeMethods, HookOptions, Point } from '../hooks.js';
import { POINT_NAMES, POINTS, snakeCase } from '../points.js';
import type { Row } from '../row.js';
import type { ContextValues, Handler, Handlers, Runtime, Visit } from '../runtime.js';
import { errorForPython } from './asks.js';
import { findPython } from './executable.js';
import type { Answer, Failure, Interpreter } from './interpreter.js';
import { type PythonModule, Supervisor } from './supervisor.js';

const TAKES_REQUEST = /^onBefore|^onAfter(Request|Create|Update|Delete)$|^operation$|^onError$/;

export class PythonRuntime implements Runtime {
  readonly handlers: Handler[] = [];
  readonly #supervisor: Supervisor;
  readonly #options: HookOptions;

  private constructor(supervisor: Supervisor, options: HookOptions) {
    this.#supervisor = supervisor;
    this.#options = options;
  }

  static async load(modules: readonly PythonModule[], options: HookOptions) {
    if (process.platform === 'win32') {
      throw new SetupError('Python hooks run on Linux and macOS; on Windows use WSL or Docker');
    }
    const supervisor = new Supervisor(await findPython(options.python), modules, options);
    const runtime = new PythonRuntime(supervisor, options);
    for (const [index, described] of (await supervisor.start()).entries()) {
      const point = POINT_NAMES.find((name) => snakeCase(name) === described.point) as Point;
      runtime.handlers.push({ ...described, point, language: 'python', runtime, index });
    }
    return runtime;
  }

  async call(handlers: Handlers, visit: Visit, input: JsonObject, method?: keyof FacadeMethods) {
    const text = argumentsText(handlers[0].point, visit, input);
    const answer = await this.#run(handlers, visit, { kind: 'call', method }, [text]);
    Object.assign(input, answer.edited);
    if (visit.request && 'parameters' in answer) {
      Object.assign(visit.request, { parameters: answer.parameters });
    }
    return answer.results as unknown[];
  }

  async screen(handlers: Handlers, visit: Visit, type: string, rows: readonly Row[]) {
    const texts = rows.flatMap(({ text, stored }) => [text, stored === text ? '' : stored]);
    const answer = await this.#run(handlers, visit, { kind: 'screen', type }, texts);
    for (const [index, kind] of answer.odd as [number, string][]) {
      warnOfVerdict(this.handlers[index] as Handler, visit.log, kind);
    }
    update(rows, answer);
  }

  async sift(handlers: Handlers, visit: Visit, type: string, rows: readonly Row[]) {
    const texts = rows.map(({ text }) => text);
    update(rows, await this.#run(handlers, visit, { kind: 'sift', type }, texts));
  }

  /** From now on, a restarted interpreter runs its start-up handlers before anything else. */
  started(outside: Visit): void {
    this.#supervisor.onRestart = async (interpreter) => {
      const due = this.handlers.filter(({ point }) => point === 'onStartup');
      for (const handler of due.sort((a, b) => a.module - b.module)) {
        await this.#run([handler], outside, { kind: 'call' }, ['{}'], interpreter);
      }
    };
  }

  release(context: ContextValues): void {
    this.#supervisor.release(context);
  }

  close(): Promise<void> {
    return this.#supervisor.close();
  }

  async #run(
    handlers: Handlers,
    visit: Visit,
    message: JsonObject,
    texts: readonly string[],
    on = this.#supervisor.interpreter(),
  ): Promise<Answer> {
    const interpreter: Interpreter = on instanceof Promise ? await on : on;
    message.handlers = handlers.map(({ index }) => index);
    if (visit.print) message.capture = true;
    const answer = await interpreter.run(message, texts, visit);
    if (answer.output) visit.print?.(answer.output);
    this.#observe(handlers, answer);
    if (answer.failure) throw this.#errorOf(answer.failure, handlers, visit);
    return answer;
  }

  #observe(handlers: Handlers, { timings, failure }: Answer): void {
    const { observe, timeoutSeconds } = this.#options;
    if (!observe) return;
    // A handler that was abandoned never reported its time.
    const runs = timings ?? [
      [failure?.handler ?? handlers[0].index, timeoutSeconds * 1e6] as const,
    ];
    for (const [at, [index, microseconds]] of runs.entries()) {
      const failed = failure !== undefined && at === runs.length - 1;
      observe(this.handlers[index] as Handler, microseconds / 1e6, failed);
    }
  }

  #errorOf(failure: Failure, handlers: Handlers, { log }: Visit): FhirError {
    const known = this.handlers[failure.handler ?? -1];
    const suspects = known ? [known] : handlers;
    if (failure.late) return late(suspects, log, this.#options.timeoutSeconds);
    if (!failure.raised) return fault(suspects, log, String(failure.rubbish));
    const { status, message, ...options } = failure.raised;
    const error = new FhirError(status as number, message as string, options);
    return raised(known ?? handlers[0], log, error, () => failure.trace ?? '');
  }
}

function update(rows: readonly Row[], { shown, texts }: Answer): void {
  for (const [index, row] of rows.entries()) {
    const text = texts[index];
    row.hidden = (shown as boolean[])[index] !== true;
    if (text) row.text = text;
  }
}

/** A point's arguments by their Python names. */
function argumentsText(point: Point, { request }: Visit, input: JsonObject): string {
  const named: JsonObject = {};
  for (const name in input) named[snakeCase(name)] = input[name];
  if (point === 'onError') named.error = errorForPython(input.error);
  if (point === 'oauthGetUserInfo') named.roles = (input.roles as string[]).join(',');
  if (request && TAKES_REQUEST.test(point)) {
    named.request = {
      method: request.method,
      path: request.path,
      query_string: request.queryString,
      interaction: request.interaction,
      type: request.type,
      id: request.id,
      version_id: request.versionId,
      operation_name: request.operationName,
      operation_scope: request.operationScope,
      parameters: request.parameters,
      headers: request.headers,
      username: request.username,
      roles: request.roles.join(','),
      token: request.token,
      claims: request.claims,
      previous: POINTS[point].previous && request.previous,
    };
  }
  return stringifyJson(named);
}
