/** Keeps an interpreter running with the modules loaded, and brings it back when it ends. */
import { setTimeout as sleep } from 'node:timers/promises';
import { SetupError } from '../../setup-error.js';
import { messageOf } from '../faults.js';
import type { ModuleFile } from '../files.js';
import type { HookOptions } from '../hooks.js';
import type { ContextValues, Handler } from '../runtime.js';
import { down, type Held, Interpreter, LOAD_SECONDS } from './interpreter.js';

/** A file, or a dotted name with the folders to look for it in. */
export type PythonModule =
  | ModuleFile
  | { readonly module: number; readonly name: string; readonly folders: readonly string[] };

/** A handler as Python describes it, with its point in snake case. */
export type Described = Omit<Handler, 'point' | 'language' | 'runtime' | 'index'> & {
  readonly point: string;
};

const FIRST_DELAY_MS = 100;
const LONGEST_DELAY_MS = 10_000;
/** A request waits for a restart that is this near, and otherwise gets 503 at once. */
const WORTH_WAITING_MS = 1000;

export class Supervisor {
  /** Runs the start-up handlers on a new interpreter. Set once they have run on the first. */
  onRestart: ((interpreter: Interpreter) => Promise<void>) | undefined;
  readonly #python: string;
  readonly #modules: readonly PythonModule[];
  readonly #options: HookOptions;
  readonly #held = new WeakMap<ContextValues, Held>();
  readonly #closing = new AbortController();
  /** The newest interpreter, and the one that is open to requests. */
  #latest: Interpreter | undefined;
  #serving: Interpreter | undefined;
  #attempt: Promise<void> | undefined;
  #signature = '';
  #failures = 0;
  #servingSince = 0;

  constructor(python: string, modules: readonly PythonModule[], options: HookOptions) {
    this.#python = python;
    this.#modules = modules;
    this.#options = options;
  }

  async start(): Promise<Described[]> {
    try {
      const { interpreter, handlers } = await this.#load();
      this.#signature = signatureOf(handlers);
      this.#serve(interpreter);
      return handlers;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** Throws 503 if there is none and none is about to be ready. */
  interpreter(): Interpreter | Promise<Interpreter> {
    if (this.#serving) return this.#serving;
    return this.#latest?.calledFromStartup ? this.#latest : this.#restarted();
  }

  release(context: ContextValues): void {
    const held = this.#held.get(context);
    this.#held.delete(context);
    held?.interpreter.release(held.session);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#serving = undefined;
    await this.#latest?.close();
  }

  async #restarted(): Promise<Interpreter> {
    let timer: NodeJS.Timeout | undefined;
    const patience = Math.min(this.#options.timeoutSeconds, LOAD_SECONDS) * 1000 + WORTH_WAITING_MS;
    const impatient = new Promise((resolve) => {
      timer = setTimeout(resolve, patience);
    });
    await Promise.race([this.#attempt, impatient]);
    clearTimeout(timer);
    if (!this.#serving) throw down();
    return this.#serving;
  }

  async #load(): Promise<{ interpreter: Interpreter; handlers: Described[] }> {
    const { service, log, onSource } = this.#options;
    const interpreter = new Interpreter(this.#python, this.#options, this.#held, (reason) => {
      if (this.#serving !== interpreter) return;
      this.#serving = undefined;
      log.error({}, `The Python interpreter ${reason}; restarting it`);
      if (Date.now() - this.#servingSince > LONGEST_DELAY_MS) this.#failures = 0;
      void this.#recover();
    });
    this.#latest = interpreter;
    const names = this.#modules.map((each) => ('file' in each ? each.file : each.name)).join(', ');
    const message = { kind: 'load', modules: this.#modules, seconds: LOAD_SECONDS };
    const {
      failure,
      refusal,
      handlers,
      sources = [],
    } = await interpreter
      .run(message, [], { request: undefined, context: undefined, service, log })
      .catch(() => {
        throw new SetupError(`${names}: while loading, Python ${interpreter.ended}`);
      });
    for (const file of sources as string[]) onSource?.(file);
    if (refusal) throw new SetupError(String(refusal));
    if (failure) {
      const why = failure.late ? `took over ${LOAD_SECONDS} s` : failure.trace || failure.rubbish;
      throw new SetupError(`${names}: loading failed: ${why}`);
    }
    return { interpreter, handlers: handlers as Described[] };
  }

  #serve(interpreter: Interpreter): void {
    if (interpreter.ended) throw new SetupError(`Python ${interpreter.ended}`);
    if (this.#closing.signal.aborted) return;
    interpreter.open();
    this.#serving = interpreter;
    this.#servingSince = Date.now();
  }

  async #recover(): Promise<void> {
    const { signal } = this.#closing;
    while (!this.#serving && !signal.aborted) {
      const failures = this.#failures++;
      const delay = failures && Math.min(FIRST_DELAY_MS * 2 ** (failures - 1), LONGEST_DELAY_MS);
      const attempt = sleep(delay, undefined, { signal, ref: false })
        .then(() => this.#restart())
        .catch((error: unknown) => {
          if (signal.aborted) return;
          this.#latest?.kill('could not be restarted');
          this.#options.log.error({}, `Python hooks stay closed: ${messageOf(error)}`);
        });
      this.#attempt = delay < WORTH_WAITING_MS ? attempt : undefined;
      await attempt;
    }
  }

  async #restart(): Promise<void> {
    const { interpreter, handlers } = await this.#load();
    if (signatureOf(handlers) !== this.#signature) {
      throw new SetupError('the modules now register other handlers; restart the server');
    }
    await this.onRestart?.(interpreter);
    this.#serve(interpreter);
    this.#options.log.info({}, 'The Python interpreter is back');
  }
}

/** What the registry was built from. An edit that only moves lines changes nothing in it. */
function signatureOf(handlers: readonly Described[]): string {
  return JSON.stringify(handlers.map((each) => ({ ...each, line: 0, description: '' })));
}
