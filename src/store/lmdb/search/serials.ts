/* Sets of candidates in serial order, which intersect by leaping over one another. */
import { type Bytes, encodeUint, SERIAL_WIDTH } from '../bytes.js';
import { serialOfKey } from '../globals/ids.js';
import { under } from '../span.js';
import { LARGEST_CHUNK, type Transaction } from '../transaction.js';

/**
 * Returns `serial` if that is in the set. Otherwise it returns a later serial with no member before
 * it, or Infinity. The serials asked for must never go down.
 */
export type Seek = (serial: number) => number;

const SMALLEST_CHUNK = 8;

/** The serials that end the keys under a prefix. */
export function serialsUnder(txn: Transaction, global: 'index' | 'current', prefix: Bytes): Seek {
  const { to } = under(prefix);
  let chunk: Seek = () => Infinity;
  let size = SMALLEST_CHUNK / 2;
  let first = 0;
  let last = -1;
  return (serial) => {
    if (serial <= last) return chunk(serial);
    // Read further ahead while the caller steps along, and less once it leaps.
    const isStepping = last < 0 || serial - last <= last - first;
    size = isStepping ? Math.min(size * 2, LARGEST_CHUNK) : SMALLEST_CHUNK;
    const from = prefix + encodeUint(serial, SERIAL_WIDTH);
    const serials = txn.keys(global, { from, to }, size).map(serialOfKey);
    first = serials[0] ?? Infinity;
    last = serials[size - 1] ?? Infinity;
    chunk = inOrder(serials);
    return first;
  };
}

export function serialsIn(serials: number[]): Seek {
  return inOrder(serials.sort((a, b) => a - b));
}

function inOrder(serials: readonly number[]): Seek {
  let at = 0;
  return (serial) => {
    while ((serials[at] ?? Infinity) < serial) at++;
    return serials[at] ?? Infinity;
  };
}

export function allOf(sets: readonly Seek[]): Seek {
  return (serial) => {
    let next = serial;
    for (const seek of sets) {
      next = seek(next);
      if (next === Infinity) break;
    }
    return next;
  };
}

/** Pairs the sets off into a tree, so that a step through thousands of them stays cheap. */
export function anyOf(sets: readonly Seek[]): Seek {
  if (sets.length <= 1) return sets[0] ?? (() => Infinity);
  const half = sets.length >> 1;
  const seekLeft = anyOf(sets.slice(0, half));
  const seekRight = anyOf(sets.slice(half));
  let left = -1;
  let right = -1;
  return (serial) => {
    if (left < serial) left = seekLeft(serial);
    if (right < serial) right = seekRight(serial);
    return Math.min(left, right);
  };
}
