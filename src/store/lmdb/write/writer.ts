import { once } from 'node:events';
import { constants } from 'node:os';
import { Worker } from 'node:worker_threads';
import { FhirError, unavailable } from '../../../fhir/outcome.js';
import type { Write } from '../../store.js';
import { type Job, type Outcome, ParcelBuilder } from './messages.js';

const PARCEL_BYTES = 1 << 20;

const { ENOSPC, EDQUOT, EFBIG, EIO } = constants.errno;
/** LMDB reports a write that the disk took only part of as EIO. */
const OUT_OF_SPACE: readonly unknown[] = [ENOSPC, EDQUOT, EFBIG, EIO];

interface Request {
  readonly job: Job;
  readonly writes: readonly Write[];
  /** How many of the writes have left. */
  sent: number;
  resolve(outcome: Outcome): void;
  reject(error: unknown): void;
}

/** Hands jobs to the writer thread, which starts with the first of them. */
export class Writer {
  readonly #directory: string;
  #thread: Worker | undefined;
  #unsent: Request[] = [];
  #unanswered: Request[] = [];

  constructor(directory: string) {
    this.#directory = directory;
  }

  /** Resolves once the job is on disk. */
  run(job: Job, writes: readonly Write[] = []): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      const waiting = this.#unsent.push({ job, writes, sent: 0, resolve, reject });
      if (waiting === 1) setImmediate(() => this.#send());
    });
  }

  /** To be called when no job is in flight. */
  async close(): Promise<void> {
    if (!this.#thread) return;
    this.#thread.ref();
    this.#thread.postMessage('close');
    await once(this.#thread, 'exit');
  }

  #send(): void {
    if (this.#unsent.length === 0) return;
    const builder = new ParcelBuilder();
    try {
      this.#fill(builder);
      const parcel = builder.build();
      this.#thread ??= this.#start();
      this.#thread.ref();
      this.#thread.postMessage(parcel, [parcel.data]);
      if (this.#unsent.length > 0) setImmediate(() => this.#send());
    } catch (error) {
      // The thread may hold part of a commit, so it cannot be given another. To terminate it could
      // leave the store locked: see exit-gate.ts.
      this.#thread?.postMessage('close');
      this.#fail(error);
    }
  }

  #fill(builder: ParcelBuilder): void {
    let whole = 0;
    for (const request of this.#unsent) {
      const { job, writes } = request;
      while (request.sent < writes.length && builder.size < PARCEL_BYTES) {
        builder.add(writes[request.sent++] as Write);
      }
      if (request.sent < writes.length) break;
      builder.jobs.push({ job, writeCount: writes.length });
      whole++;
    }
    this.#unanswered = this.#unanswered.concat(this.#unsent.splice(0, whole));
  }

  #start(): Worker {
    const thread = new Worker(new URL('./writer-thread.js', import.meta.url), {
      workerData: this.#directory,
      // The process's own flags, such as --input-type, may not suit a thread.
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 8 },
    });
    let cause: unknown;
    thread.on('error', (error) => {
      cause = error;
    });
    thread.on(
      'message',
      (outcomes: Outcome[]) => thread === this.#thread && this.#answer(outcomes),
    );
    thread.on('exit', () => thread === this.#thread && this.#fail(cause));
    return thread;
  }

  #answer(outcomes: readonly Outcome[]): void {
    for (const [i, request] of this.#unanswered.splice(0, outcomes.length).entries()) {
      const outcome = outcomes[i] as Outcome;
      if (outcome.error) request.reject(errorOf(outcome.error));
      else request.resolve(outcome);
    }
    if (this.#unanswered.length === 0) this.#thread?.unref();
  }

  /** Fails every job in flight. The next one starts a new thread. */
  #fail(cause: unknown): void {
    const error = unavailable("The store's writer stopped, and the write may not be saved", cause);
    for (const request of [...this.#unanswered, ...this.#unsent]) request.reject(error);
    this.#unanswered = [];
    this.#unsent = [];
    this.#thread = undefined;
  }
}

function errorOf({ message, code }: NonNullable<Outcome['error']>): Error {
  const cause = new Error(message);
  if (!OUT_OF_SPACE.includes(code)) return cause;
  const text = 'The disk is full or failing, so nothing was saved. Free some space and try again';
  return new FhirError(507, text, { code: 'no-store', cause });
}
