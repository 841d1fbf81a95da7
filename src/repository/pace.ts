import { setImmediate } from 'node:timers/promises';

const SLICE_MS = 4;

/**
 * Lets other requests in during a long loop. Awaiting promises that are already settled never
 * reaches the event loop, so without this a large bundle would hold up every other request.
 */
export class Pace {
  #since = performance.now();

  get due(): boolean {
    return performance.now() - this.#since > SLICE_MS;
  }

  async pause(): Promise<void> {
    await setImmediate();
    this.#since = performance.now();
  }
}
