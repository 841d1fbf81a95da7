/**
 * Trades messages with one Python process. pythonia serves one call at a time, so one `exchange`
 * is kept in flight: it takes what has been posted, and brings back whatever is ready.
 */
import { fileURLToPath } from 'node:url';
import { parseStored, stringifyJson } from '../../fhir/json.js';
import { messageOf } from '../faults.js';
import { type Handle, type Pythonia, startPythonia } from './pythonia.js';

export interface MailboxOptions {
  readonly python: string;
  readonly timeoutSeconds: number;
  /** Whether Python reports how long each handler took. */
  readonly timed: boolean;
  /** How long Python may stay silent before it counts as wedged. */
  patienceSeconds(): number;
  onMessage(message: unknown, texts: string[]): void;
  /** Called once, however the process ends. */
  onEnd(reason: string, wedged: boolean): void;
}

// A message is a line of JSON and any number of resource texts. JSON text cannot contain these.
const BETWEEN_MESSAGES = '\x1e';
const BETWEEN_PARTS = '\x1f';

const PACKAGES = fileURLToPath(new URL('../../../python', import.meta.url));
const BUILTINS: Handle = { ffid: 0 };
const TICK_MS = 100;
/** After this much quiet an exchange is left waiting, for what Python's own threads may ask. */
const QUIET_MS = 10;
const EXIT_MS = 1000;

export class Mailbox {
  readonly #options: MailboxOptions;
  readonly #pythonia: Pythonia;
  readonly #exited: Promise<void>;
  readonly #watchdog = setInterval(() => this.#tick(), TICK_MS);
  readonly #quiet = setTimeout(() => this.#exchange(), QUIET_MS).unref();
  #remote: Handle | undefined;
  #outbox: string[] = [];
  #endedSessions: number[] = [];
  #state: 'idle' | 'due' | 'delivering' | 'waiting' | 'ended' = 'delivering';
  #busy = true;
  #bell: NodeJS.Timeout | undefined;
  /** Counted in ticks, not by the clock, so that a stall of this process is not blamed on Python. */
  #silentTicks = 0;

  constructor(options: MailboxOptions) {
    this.#options = options;
    try {
      this.#pythonia = startPythonia(options.python);
    } catch (error) {
      clearInterval(this.#watchdog);
      throw error;
    }
    const { child } = this.#pythonia;
    this.#exited = new Promise((resolve) => {
      child.on('error', (error) => {
        this.kill(`could not be reached: ${error.message}`);
        if (child.pid === undefined) resolve();
      });
      child.once('exit', (code, signal) => {
        this.kill(signal ? `was killed by ${signal}` : `exited with code ${code}`);
        resolve();
      });
    });
    this.#open().catch((error: unknown) => this.kill(`did not start: ${messageOf(error)}`));
  }

  /** While Python owes an answer, this process stays alive and keeps asking for it. */
  set busy(busy: boolean) {
    this.#busy = busy;
    if (busy) this.#watchdog.ref();
    else this.#watchdog.unref();
  }

  /** Word that a request is over rides with the next exchange, whenever that goes. */
  endSession(session: number): void {
    if (this.#state !== 'ended') this.#endedSessions.push(session);
  }

  post(message: object, texts: readonly string[] = []): void {
    if (this.#state === 'ended') return;
    this.#outbox.push([stringifyJson(message), ...texts].join(BETWEEN_PARTS));
    if (this.#state === 'idle') this.#schedule();
    else if (this.#state !== 'due' && this.#remote && !this.#bell) {
      if (this.#state === 'waiting') this.#ring();
      // Python can swallow a ring along with the call, so ring until it answers.
      this.#bell = setInterval(() => this.#ring(), 1);
    }
  }

  kill(reason: string, wedged = false): void {
    if (this.#state === 'ended') return;
    this.#pythonia.child.kill('SIGKILL');
    this.#end(reason, wedged);
  }

  /** Lets Python exit by itself, so that files are flushed and `atexit` runs. */
  async close(): Promise<void> {
    const { child } = this.#pythonia;
    this.post({ kind: 'exit' });
    const timer = setTimeout(() => child.kill('SIGKILL'), EXIT_MS);
    child.ref();
    await this.#exited;
    clearTimeout(timer);
  }

  async #open(): Promise<void> {
    const { call } = this.#pythonia;
    const { timeoutSeconds, timed } = this.#options;
    await call(BUILTINS, 'exec', 'import sys; sys.path.insert(0, folder)', { folder: PACKAGES });
    const server = (await call(BUILTINS, 'python', 'fhirhook._server')) as Handle;
    this.#remote = (await call(server, 'start', timeoutSeconds, timed)) as Handle;
    if (this.#state !== 'ended') this.#schedule();
  }

  /** Waits for the rest of this turn of the event loop, whose messages then cross together. */
  #schedule(): void {
    this.#state = 'due';
    setImmediate(() => this.#exchange());
  }

  #exchange(): void {
    if (!this.#remote || (this.#state !== 'due' && this.#state !== 'idle')) return;
    if (!this.#pythonia.child.connected) return;
    const sessions = this.#endedSessions.splice(0);
    if (sessions.length > 0) this.#outbox.push(JSON.stringify({ kind: 'end', sessions }));
    const outgoing = this.#outbox.join(BETWEEN_MESSAGES);
    this.#outbox = [];
    this.#state = outgoing && this.#busy ? 'delivering' : 'waiting';
    this.#pythonia
      .call(this.#remote, 'exchange', outgoing)
      .then((incoming) => this.#receive(incoming as string))
      .catch((error: unknown) => this.kill(`broke its channel: ${messageOf(error)}`));
  }

  #receive(incoming: string): void {
    if (this.#state === 'ended') return;
    this.#state = 'idle';
    this.#silentTicks = 0;
    clearInterval(this.#bell);
    this.#bell = undefined;
    for (const frame of incoming ? incoming.split(BETWEEN_MESSAGES) : []) {
      const [header = '', ...texts] = frame.split(BETWEEN_PARTS);
      this.#options.onMessage(parseStored(header), texts);
    }
    if (this.#state !== 'idle') return;
    // Python then works on what was waiting, while this process answers what has come back.
    if (this.#outbox.length > 0) this.#exchange();
    else if (this.#busy || this.#endedSessions.length > 0) this.#schedule();
    else this.#quiet.refresh();
  }

  /** Ends Python's wait inside the exchange. pythonia itself skips an empty message. */
  #ring(): void {
    // A Python this slow is busy rather than waiting, and rings would only pile up.
    if (this.#silentTicks < 5) this.#pythonia.child.send('', () => {});
  }

  #tick(): void {
    const seconds = this.#options.patienceSeconds();
    if (++this.#silentTicks * TICK_MS <= seconds * 1000) return;
    this.kill(`did not answer for ${seconds} s, as when a hook spins holding the GIL`, true);
  }

  #end(reason: string, wedged: boolean): void {
    this.#state = 'ended';
    this.#outbox = [];
    clearInterval(this.#watchdog);
    clearInterval(this.#bell);
    clearTimeout(this.#quiet);
    this.#options.onEnd(reason, wedged);
  }
}
