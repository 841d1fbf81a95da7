/** First-come, first-served turns by key, within this process. */
export class Turns {
  readonly #last = new Map<string, Promise<void>>();

  /** Waits for the key's earlier turns to end, and gives the function that ends this one. */
  async take(key: string): Promise<() => void> {
    const earlier = this.#last.get(key);
    let end = (): void => {};
    const turn = new Promise<void>((resolve) => {
      end = resolve;
    });
    this.#last.set(key, turn);
    await earlier;
    return () => {
      if (this.#last.get(key) === turn) this.#last.delete(key);
      end();
    };
  }
}
