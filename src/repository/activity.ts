/** Counts the exchanges in flight, so that closing can wait for them. */
export class Activity {
  readonly #stop = new AbortController();
  /** Tells background work to wind up. */
  readonly closing: AbortSignal = this.#stop.signal;
  #count = 0;
  #idle: (() => void) | undefined;

  get count(): number {
    return this.#count;
  }

  enter(): void {
    this.#count++;
  }

  leave(): void {
    if (--this.#count === 0) this.#idle?.();
  }

  drain(): Promise<void> {
    this.#stop.abort();
    return new Promise((resolve) => {
      if (this.#count === 0) resolve();
      else this.#idle = resolve;
    });
  }
}
