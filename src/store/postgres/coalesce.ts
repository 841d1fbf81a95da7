/**
 * Lets concurrent callers share a read. A caller never joins a read that has begun, which could
 * predate a commit that it must see: it shares the next one.
 */
export class Coalescer<T> {
  readonly #reads = new Map<string, { running: Promise<T>; next?: Promise<T> }>();

  run(key: string, read: () => Promise<T>): Promise<T> {
    const busy = this.#reads.get(key);
    if (!busy) return this.#start(key, read);
    const again = () => this.#start(key, read);
    busy.next ??= busy.running.then(again, again);
    return busy.next;
  }

  #start(key: string, read: () => Promise<T>): Promise<T> {
    const entry: { running: Promise<T>; next?: Promise<T> } = { running: read() };
    this.#reads.set(key, entry);
    const finish = () => {
      if (!entry.next) this.#reads.delete(key);
    };
    entry.running.then(finish, finish);
    return entry.running;
  }
}
