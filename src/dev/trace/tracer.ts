/** Runs handlers one at a time and one resource at a time, and notes what each of them does. */
import { parseStored, stringifyJson } from '../../fhir/json.js';
import { FhirError, type Issue, isError } from '../../fhir/outcome.js';
import { isObject, isResource, type JsonObject } from '../../fhir/resource.js';
import { messageOf } from '../../hooks/faults.js';
import type { FacadeMethods } from '../../hooks/hooks.js';
import type { Row } from '../../hooks/row.js';
import type { Handler, Handlers, Tracer, Visit } from '../../hooks/runtime.js';
import type { Log } from '../../log.js';
import { listed } from '../listing.js';
import { withConsoleOutput } from './console-output.js';
import { diff } from './diff.js';
import type { Notes } from './notes.js';
import type { Step } from './trace.js';

type Outcome = Partial<Pick<Step, 'verdict' | 'reason'>>;

interface Run<T> {
  readonly subject: string;
  /** What the handler can edit, apart from the request's parameters and context. */
  editable(): JsonObject;
  run(visit: Visit): Promise<T>;
  judge(result: T): Outcome;
}

const MAX_OUTPUT = 64_000;

export class HandlerTracer implements Tracer {
  readonly #notes: Notes;
  #depth = 0;

  constructor(notes: Notes) {
    this.#notes = notes;
  }

  async call(handlers: Handlers, visit: Visit, input: JsonObject, method?: keyof FacadeMethods) {
    if (!this.#notes.hasRoom()) return handlers[0].runtime.call(handlers, visit, input, method);
    const results: unknown[] = [];
    for (const handler of handlers) {
      const [result] = await this.#note(handler, visit, {
        subject: subjectOf(input, visit, method),
        editable: () => ({
          body: input.body,
          response: input.response,
          statement: input.statement,
        }),
        run: (heard) => handler.runtime.call([handler], heard, input, method),
        judge: ([returned]) => outcomeOf(handler, returned),
      });
      results.push(result);
    }
    return results;
  }

  async screen(handlers: Handlers, visit: Visit, type: string, rows: readonly Row[]) {
    for (const [index, row] of rows.entries()) {
      if (!this.#notes.hasRoom()) {
        return handlers[0].runtime.screen(handlers, visit, type, rows.slice(index));
      }
      for (const handler of handlers) {
        if (row.hidden) break;
        await this.#note(handler, visit, {
          subject: nameOf(parseStored(row.stored)),
          editable: () => ({ [type]: row.view() }),
          run: (heard) => handler.runtime.screen([handler], heard, type, [row]),
          judge: () => (row.hidden ? { verdict: 'hidden', reason: 'It did not return true' } : {}),
        });
      }
    }
  }

  async sift(handlers: Handlers, visit: Visit, type: string, rows: readonly Row[]) {
    if (!this.#notes.hasRoom()) return handlers[0].runtime.sift(handlers, visit, type, rows);
    for (const handler of handlers) {
      const due = rows.filter(({ hidden }) => !hidden);
      if (due.length === 0) return;
      await this.#note(handler, visit, {
        subject: `${due.length} × ${type}`,
        editable: () => ({}),
        run: (heard) => handler.runtime.sift([handler], heard, type, due),
        judge() {
          const gone = due.filter(({ hidden }) => hidden).map((row) => nameOf(row.view()));
          return gone.length > 0
            ? { verdict: 'hidden', reason: `It removed ${gone.join(', ')}` }
            : {};
        },
      });
    }
  }

  skipped(handler: Handler, subject: unknown): void {
    if (!this.#notes.hasRoom()) return;
    const step = this.#notes.begin(listed(handler), nameOf(subject), this.#depth);
    this.#notes.end(step, { verdict: 'skipped', reason: `when is not met: ${handler.when}` });
  }

  async #note<T>(handler: Handler, visit: Visit, { subject, editable, run, judge }: Run<T>) {
    const step = this.#notes.begin(listed(handler), subject, this.#depth++);
    let output = '';
    const print = (text: string): void => {
      if (output.length < MAX_OUTPUT) output += text;
    };
    const heard = { ...visit, print, log: printing(visit.log, print) };
    const before = snapshot(editable, visit);
    const started = performance.now();
    const end = (outcome: Outcome): void => {
      const ms = performance.now() - started;
      const after = snapshot(editable, visit);
      const changes = before && after ? [...diff(before, after)] : [];
      const verdict = changes.length > 0 ? 'changed' : 'passed';
      this.#depth--;
      this.#notes.end(step, { verdict, ...outcome, ms, output, changes });
    };
    const result = await withConsoleOutput(print, () => run(heard)).catch((error: unknown) => {
      const refused = error instanceof FhirError && error.status < 500;
      end({ verdict: refused ? 'refused' : 'failed', reason: reasonOf(error) });
      throw error;
    });
    end(judge(result));
    return result;
  }
}

/** Undefined if a handler left what is not JSON, which the session goes on to report. */
function snapshot(editable: () => JsonObject, { request, context }: Visit): JsonObject | undefined {
  const values = Object.entries(context ?? {}).map(([name, value]) => [name, copyOf(() => value)]);
  const shared = { parameters: request?.parameters, context: Object.fromEntries(values) };
  return copyOf(() => ({ ...editable(), ...shared })) as JsonObject | undefined;
}

function copyOf(value: () => unknown): unknown {
  try {
    return parseStored(stringifyJson(value()));
  } catch {
    return undefined;
  }
}

/** The server's remarks on a handler, such as its traceback, belong with its output. */
function printing(log: Log, print: (text: string) => void): Log {
  const at = (level: keyof Log) => (fields: { traceback?: string }, message: string) => {
    print(`${fields.traceback?.trimEnd() || message}\n`);
    log[level](fields, message);
  };
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

function outcomeOf({ point }: Handler, result: unknown): Outcome {
  if (point === 'operation' || point === 'facade') return { verdict: 'answered' };
  if (point.startsWith('oauthVerify') && (result ?? true) !== true) {
    return { verdict: 'refused', reason: 'It did not return true' };
  }
  if (point.startsWith('oauthGet') && result) {
    return { verdict: 'answered', reason: JSON.stringify(copyOf(() => result)) ?? '' };
  }
  const returned = point.startsWith('onValidate') ? copyOf(() => result) : undefined;
  const given: unknown[] =
    isObject(returned) && Array.isArray(returned.issue) ? returned.issue : [];
  const issues = given.filter(isObject) as unknown as Issue[];
  if (issues.length === 0) return {};
  return { verdict: issues.some(isError) ? 'refused' : 'warned', reason: linesOf(issues) };
}

function reasonOf(error: unknown): string {
  return error instanceof FhirError ? linesOf(error.issues) : messageOf(error);
}

export function linesOf(issues: readonly Issue[]): string {
  return issues.map((issue) => issue?.details?.text ?? issue?.diagnostics ?? '').join('\n');
}

function subjectOf(input: JsonObject, { request }: Visit, method: string | undefined): string {
  if (isResource(input.resource)) return nameOf(input.resource);
  if (typeof input.type === 'string') return nameOf({ resourceType: input.type, id: input.id });
  return method ?? `${request?.method} ${request?.path}`;
}

function nameOf(resource: unknown): string {
  if (!isResource(resource)) return '';
  const { resourceType, id } = resource;
  return typeof id === 'string' ? `${resourceType}/${id}` : resourceType;
}
