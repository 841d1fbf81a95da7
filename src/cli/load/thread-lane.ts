import { Worker } from 'node:worker_threads';
import type { Report } from '../../bulk/load/consignment.js';
import type { Lane, Task } from '../../bulk/load/lane.js';
import type { RepositorySettings } from '../../settings.js';

export type Order = { readonly id: number; readonly task: Task } | 'abort' | 'close';
export type Result = { readonly id: number; readonly report: Report | Error } | 'ready';

/** One more than a lane works on, as the main thread may be too busy to send the next at once. */
const CAPACITY = 3;

/** A lane in a thread of its own, with its own repository on the same store. */
export class ThreadLane implements Lane {
  /** It takes nothing while it starts, so that no parcel waits for it. */
  capacity = 0;
  readonly #thread: Worker;
  readonly #exited: Promise<void>;
  readonly #waiting = new Map<number, (report: Report | Error) => void>();
  #count = 0;
  #failure: Error | undefined;

  constructor(settings: RepositorySettings, signal: AbortSignal) {
    const thread = new Worker(new URL('./thread.js', import.meta.url), { workerData: settings });
    this.#thread = thread;
    signal.addEventListener('abort', () => this.#send('abort'));
    thread.on('message', (result: Result) => {
      if (result === 'ready') this.capacity = CAPACITY;
      else this.#waiting.get(result.id)?.(result.report);
    });
    thread.on('error', (error) => {
      this.#failure = error;
    });
    this.#exited = new Promise((resolve) => thread.on('exit', () => resolve(this.#fail())));
  }

  run(task: Task): Promise<Report> {
    if (this.#failure) return Promise.reject(this.#failure);
    const id = this.#count++;
    return new Promise((resolve, reject) => {
      this.#waiting.set(id, (report) => {
        this.#waiting.delete(id);
        if (report instanceof Error) reject(report);
        else resolve(report);
      });
      this.#send({ id, task });
    });
  }

  close(): Promise<void> {
    this.#send('close');
    return this.#exited;
  }

  #send(order: Order): void {
    this.#thread.postMessage(order);
  }

  #fail(): void {
    this.#failure ??= new Error('A worker thread stopped');
    // It is offered a task, and so the load hears of a thread that never started.
    this.capacity = CAPACITY;
    for (const settle of this.#waiting.values()) settle(this.#failure);
  }
}
