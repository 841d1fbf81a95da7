/** Traces each request, and keeps the most recent. */
import { type Caller, UNKNOWN } from '../../auth/caller.js';
import { parseJson, stringifyJson } from '../../fhir/json.js';
import { indentJson } from '../../http/indent-json.js';
import type { Call } from '../../repository/call.js';
import type { Insider } from '../../repository/exchange.js';
import type { FhirRequest } from '../../repository/messages.js';
import type { Reply } from '../../repository/reply.js';
import type { OpenRepository } from '../../repository/repository.js';
import { type Actor, assume } from '../actor.js';
import { HIDDEN, Notes } from './notes.js';
import { explain, watched } from './server-steps.js';
import type { Message, Summary, Trace } from './trace.js';
import { HandlerTracer } from './tracer.js';

const MAX_TRACES = 200;
const MAX_KEPT_BYTES = 32 * 1024 * 1024;
const MAX_BODY = 256 * 1024;
const MAX_HEADERS = 64;
const SECRET_HEADER = /authorization|cookie|token|key|secret|password|assertion/i;
const TOKEN_PARAMETER = /(?<=[?&]access_token=)[^&]*/g;

export class Recorder {
  readonly #repository: OpenRepository;
  /** Oldest first. As bytes, so that a trace holds on to none of the text that it was cut from. */
  readonly #kept = new Map<number, { summary: Summary; json: Buffer }>();
  #bytes = 0;
  #count = 0;

  constructor(repository: OpenRepository) {
    this.#repository = repository;
    repository.recorder = async (request) => (await this.send(request)).reply;
  }

  /** The kept requests after the one with this id, oldest first. */
  since(id: number): Summary[] {
    return [...this.#kept.values()].map(({ summary }) => summary).filter((each) => each.id > id);
  }

  json(id: number): Buffer | undefined {
    return this.#kept.get(id)?.json;
  }

  /** With no actor, the request's own credentials say whom it is from. */
  async send(request: FhirRequest, actor?: Actor): Promise<{ reply: Reply; id: number }> {
    const recording = new Recording(request, actor);
    const reply = await this.#repository.dispatchFor(recording, recording.request);
    // A fault in tracing must not cost a client the answer to a write that has been made.
    const id = await recording
      .finish(reply)
      .then((trace) => this.#keep({ ...trace, id: ++this.#count }))
      .catch((err) => this.#repository.engine.log.warn({ err }, 'A request could not be traced'));
    return { reply, id: id ?? 0 };
  }

  #keep(trace: Trace): number {
    const { id, time, fromConsole, method, path, status, ms, user, verdicts } = trace;
    const summary = { id, time, fromConsole, method, path, status, ms, user, verdicts };
    const json = Buffer.from(JSON.stringify(trace));
    this.#kept.set(id, { summary: structuredClone(summary), json });
    this.#bytes += json.length;
    for (const [oldest, { json: dropped }] of this.#kept) {
      if (this.#kept.size <= MAX_TRACES && this.#bytes <= MAX_KEPT_BYTES) break;
      this.#kept.delete(oldest);
      this.#bytes -= dropped.length;
    }
    return id;
  }
}

class Recording implements Insider {
  readonly tracer: HandlerTracer;
  readonly request: FhirRequest;
  readonly #notes: Notes;
  readonly #actor: Actor | undefined;
  readonly #time = Date.now();
  readonly #started = performance.now();
  #call: Call | undefined;
  #body: unknown;

  constructor(request: FhirRequest, actor: Actor | undefined) {
    const secrets = Object.entries(request.headers ?? {})
      .filter(([name]) => SECRET_HEADER.test(name))
      .map(([, value]) => String(value).replace(/^(basic|bearer) +/i, ''));
    this.#notes = new Notes([...secrets, ...(request.path.match(TOKEN_PARAMETER) ?? [])]);
    this.tracer = new HandlerTracer(this.#notes);
    this.#actor = actor;
    const { body } = request;
    const read = async (): Promise<unknown> => {
      this.#body = typeof body === 'function' ? await body() : body;
      return this.#body;
    };
    this.request = { ...request, body: read };
  }

  async admit(call: Call, authenticate: () => Promise<void> | undefined): Promise<void> {
    const { exchange } = call;
    this.#call = call;
    await (this.#actor ? assume(call, this.#actor) : authenticate());
    const { caller } = exchange;
    if (caller.token) exchange.caller = { ...caller, access: watched(caller.access, this.#notes) };
  }

  async finish(reply: Reply): Promise<Omit<Trace, 'id'>> {
    const ms = performance.now() - this.#started;
    const notes = this.#notes;
    notes.closed = true;
    await explain(this.#call, reply, notes);
    const verdicts: Summary['verdicts'] = {};
    for (const { verdict } of notes.steps) verdicts[verdict] = (verdicts[verdict] ?? 0) + 1;
    const { method, path, headers = {} } = this.request;
    return {
      time: this.#time,
      fromConsole: this.#actor !== undefined,
      method,
      path: notes.text(path.replace(/^\//, '').replace(TOKEN_PARAMETER, HIDDEN), 1000),
      status: reply.status,
      ms,
      ...this.#who(this.#call?.exchange.caller ?? UNKNOWN),
      verdicts,
      steps: notes.steps,
      partial: notes.partial,
      request: this.#message(headers, this.#body),
      response: this.#message(reply.headers, reply.stream ? '(a file)' : reply.bytes),
    };
  }

  #who({ username, roles, token, scopes, claims: { patient } }: Caller) {
    return {
      user: this.#notes.text(username),
      roles,
      scopes: token ? scopes : undefined,
      patient: typeof patient === 'string' ? patient : undefined,
    };
  }

  #message(given: NonNullable<FhirRequest['headers']>, body: unknown): Message {
    const headers = Object.entries(given)
      .slice(0, MAX_HEADERS)
      .map(([name, value]) => [
        name,
        SECRET_HEADER.test(name) ? HIDDEN : this.#notes.text(`${value}`),
      ]);
    return { headers: Object.fromEntries(headers), body: this.#notes.text(textOf(body), MAX_BODY) };
  }
}

function textOf(body: unknown): string {
  if (typeof body !== 'string' && !(body instanceof Uint8Array)) return '';
  const text = Buffer.from(body.slice(0, 2 * MAX_BODY)).toString();
  try {
    return indentJson(stringifyJson(parseJson(text)));
  } catch {
    return text;
  }
}
