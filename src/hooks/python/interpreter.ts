/** One Python process: the jobs it has been given, and the request contexts it holds. */
import { AsyncLocalStorage } from 'node:async_hooks';
import { parseStored } from '../../fhir/json.js';
import { FhirError, unavailable } from '../../fhir/outcome.js';
import type { JsonObject } from '../../fhir/resource.js';
import type { HookOptions } from '../hooks.js';
import type { ContextValues, Visit } from '../runtime.js';
import { errorForPython, serveAsk } from './asks.js';
import { type Changes, SharedContext } from './context.js';
import { Mailbox } from './mailbox.js';

/** Exactly one of `late`, `rubbish` and `raised` is set. */
export interface Failure {
  /** The index of the handler at fault, if that is known. */
  readonly handler?: number | null;
  readonly late?: true;
  readonly rubbish?: string;
  readonly raised?: JsonObject;
  readonly trace?: string;
}

export interface Answer extends JsonObject {
  readonly failure?: Failure;
  readonly timings?: [handler: number, microseconds: number][];
  /** What the handlers printed, if the job was to capture it. */
  readonly output?: string;
  texts: string[];
}

type Incoming = { context?: Changes | null } & (
  | ({ id: number } & Answer)
  | { ask: number; job: number | null; name: string }
  | { wedged: string }
);

interface Job {
  readonly visit: Visit;
  readonly shared: SharedContext | undefined;
  readonly posted: number;
  resolve(answer: Answer): void;
  reject(error: FhirError): void;
}

export interface Held {
  readonly interpreter: Interpreter;
  readonly session: number;
  readonly shared: SharedContext;
}

/** Importing a large library may take this long, and may hold the GIL as it does. */
export const LOAD_SECONDS = 120;
const GRACE_SECONDS = 1;

export class Interpreter {
  /** Why the process ended, once it has. */
  ended: string | undefined;
  /** Until `open`, only start-up handlers and what they dispatch may run. */
  #starting: AsyncLocalStorage<true> | undefined = new AsyncLocalStorage();
  readonly #options: HookOptions;
  readonly #mailbox: Mailbox;
  #jobs = new Map<number, Job>();
  readonly #held: WeakMap<ContextValues, Held>;
  #loaded = false;
  #count = 0;

  constructor(
    python: string,
    options: HookOptions,
    held: WeakMap<ContextValues, Held>,
    onEnd: (reason: string) => void,
  ) {
    const { timeoutSeconds } = options;
    this.#options = options;
    this.#held = held;
    this.#mailbox = new Mailbox({
      python,
      timeoutSeconds,
      timed: options.observe !== undefined,
      patienceSeconds: () => (this.#loaded ? timeoutSeconds : LOAD_SECONDS) + GRACE_SECONDS,
      onMessage: (message, texts) => this.#receive(message as Incoming, texts),
      onEnd: (reason, wedged) => {
        this.#fail(reason, wedged);
        onEnd(reason);
      },
    });
  }

  /** Whether the caller is serving a request that one of the start-up handlers made. */
  get calledFromStartup(): boolean {
    return this.#starting?.getStore() === true;
  }

  open(): void {
    this.#starting?.disable();
    this.#starting = undefined;
  }

  /** Rejects only if the process has ended. A handler's failure is in the answer. */
  run(message: JsonObject, texts: readonly string[], visit: Visit): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const held = visit.context && this.#hold(visit.context);
      // A request whose Python objects died with an earlier process must not go on without them.
      if (this.ended || (held && held.interpreter !== this)) return reject(down());
      const id = ++this.#count;
      message.id = id;
      message.session = held?.session;
      message.context = held?.shared.changes();
      this.#mailbox.post(message, texts);
      this.#jobs.set(id, { visit, shared: held?.shared, posted: Date.now(), resolve, reject });
      this.#mailbox.busy = true;
    });
  }

  release(session: number): void {
    this.#mailbox.endSession(session);
  }

  kill(reason: string): void {
    this.#mailbox.kill(reason);
  }

  close(): Promise<void> {
    return this.#mailbox.close();
  }

  #hold(context: ContextValues): Held {
    let held = this.#held.get(context);
    if (!held) {
      held = { interpreter: this, session: ++this.#count, shared: new SharedContext(context) };
      this.#held.set(context, held);
    }
    return held;
  }

  #receive(message: Incoming, texts: string[]): void {
    if ('id' in message) {
      const job = this.#jobs.get(message.id as number);
      this.#jobs.delete(message.id as number);
      this.#loaded = true;
      this.#mailbox.busy = this.#jobs.size > 0;
      // A busy Map's discarded tables link up and keep finished requests alive until a full GC.
      if (this.#jobs.size === 0) this.#jobs = new Map();
      if (message.context) job?.shared?.apply(message.context);
      message.texts = texts;
      job?.resolve(message);
    } else if ('ask' in message) {
      void this.#answer(message, parseStored(texts[0] ?? '[]') as unknown[]);
    } else {
      this.#mailbox.kill(`is wedged: ${message.wedged}`);
    }
  }

  async #answer(
    { ask, job: id, name, context }: Extract<Incoming, { ask: number }>,
    args: unknown[],
  ): Promise<void> {
    const job = id === null ? undefined : this.#jobs.get(id);
    const { service, log } = job?.visit ?? this.#options;
    // Nested handlers share the context, so it crosses before and after a dispatch.
    const shared = name === 'dispatch' ? job?.shared : undefined;
    try {
      if (id !== null && !job) throw new FhirError(504, 'The handler is past its deadline');
      if (context) shared?.apply(context);
      const serve = () => serveAsk(service, name, args);
      const value = await (name === 'dispatch' && this.#starting
        ? this.#starting.run(true, serve)
        : serve());
      this.#mailbox.post({ kind: 'reply', ask, value, context: shared?.changes() });
    } catch (error) {
      if (!(error instanceof FhirError)) log.error({ err: error }, `A hook's ${name} failed`);
      this.#mailbox.post({ kind: 'reply', ask, error: errorForPython(error) });
    }
  }

  #fail(reason: string, wedged: boolean): void {
    this.ended = reason;
    this.open();
    const overdue = Date.now() - this.#options.timeoutSeconds * 1000;
    for (const job of this.#jobs.values()) {
      if (wedged && job.posted < overdue) job.resolve({ failure: { late: true }, texts: [] });
      else job.reject(down());
    }
    this.#jobs.clear();
  }
}

export function down(): FhirError {
  return unavailable('The Python interpreter that runs the hooks has stopped; try again shortly');
}
