import type { Transaction as ReadTransaction } from 'lmdb';
import type { Bytes } from './bytes.js';
import type { Environment, GlobalName } from './environment.js';
import { past, type Span } from './span.js';

/** What reads cost, in keys stepped over. Search plans race on this measure. */
const COST = { lookup: 8, seek: 12 };

const FIRST_CHUNK = 16;
export const LARGEST_CHUNK = 512;

/** LMDB copies a value as it is put, so one buffer serves all but the largest. */
const scratch = Buffer.allocUnsafeSlow(64 * 1024);

/**
 * Access to the globals. In the writer thread that is through the open write transaction, and
 * elsewhere through the thread's current snapshot. No cursor stays open between calls.
 */
export class Transaction {
  work = 0;
  #pinned: { transaction: ReadTransaction } | undefined;

  constructor(readonly environment: Environment) {}

  /** Keeps the snapshot across turns of the event loop, until `release`. */
  pin(): void {
    this.#pinned ??= { transaction: this.environment.root.useReadTransaction() };
  }

  release(): void {
    this.#pinned?.transaction.done();
    this.#pinned = undefined;
  }

  /** A value in a buffer that the next read overwrites. Only its `length` tells where it ends. */
  peek(global: GlobalName, key: Bytes): Buffer | undefined {
    this.work += COST.lookup;
    const source: Peekable = this.environment.globals[global];
    const value = source.getBinaryFast(key, this.#pinned);
    if (value === undefined || Buffer.isBuffer(value)) return value;
    return Buffer.from(value.buffer, value.byteOffset, value.length);
  }

  get(global: GlobalName, key: Bytes): Bytes | undefined {
    const value = this.peek(global, key);
    return value?.toString('latin1', 0, value.length);
  }

  keys(global: GlobalName, { from, to }: Span, limit: number, reverse = false): Bytes[] {
    const keys: Bytes[] = [];
    if (from >= to) return keys;
    const range = this.environment.globals[global].getKeys({
      start: reverse ? to : from,
      end: reverse ? from : to,
      reverse,
      exclusiveStart: reverse,
      inclusiveEnd: reverse,
      limit,
      transaction: this.#pinned?.transaction,
    });
    for (const key of range) keys.push(key);
    this.work += COST.seek + keys.length;
    return keys;
  }

  /** Whether a span has more than `count` keys. LMDB skips them far faster than we read them. */
  exceeds(global: GlobalName, { from, to }: Span, count: number): boolean {
    this.work += COST.seek;
    const range = { start: from, end: to, offset: count, limit: 1, ...this.#pinned };
    return from < to && [...this.environment.globals[global].getKeys(range)].length > 0;
  }

  count(global: GlobalName, { from, to }: Span): number {
    return this.environment.globals[global].getKeysCount({ start: from, end: to, ...this.#pinned });
  }

  *scan(global: GlobalName, span: Span, reverse = false): Generator<Bytes, void> {
    let rest = span;
    for (let size = FIRST_CHUNK; ; size = Math.min(size * 2, LARGEST_CHUNK)) {
      const keys = this.keys(global, rest, size, reverse);
      yield* keys;
      const last = keys[size - 1];
      if (last === undefined) return;
      rest = reverse ? { from: rest.from, to: last } : past(rest, last);
    }
  }

  /** Sets a key to `value` followed by `tail`. */
  put(global: GlobalName, key: Bytes, value: Bytes, tail?: Uint8Array): void {
    const length = value.length + (tail?.length ?? 0);
    const whole = length === 0 ? EMPTY : bufferOf(length);
    if (value) whole.write(value, 'latin1');
    if (tail) whole.set(tail, value.length);
    this.environment.globals[global].putSync(key, whole);
  }

  remove(global: GlobalName, key: Bytes): void {
    this.environment.globals[global].removeSync(key);
  }
}

const EMPTY = scratch.subarray(0, 0);

function bufferOf(length: number): Buffer {
  return length <= scratch.length ? scratch.subarray(0, length) : Buffer.allocUnsafeSlow(length);
}

/** lmdb's typings leave out the options, and that a large value comes as a plain Uint8Array. */
interface Peekable {
  getBinaryFast(key: Bytes, options?: object): Uint8Array | undefined;
}
