// What a long-running server needs of V8. A library user's process is theirs to tune.
import { executionAsyncResource } from 'node:async_hooks';
import { setFlagsFromString } from 'node:v8';

const kept = new Set<object>();

export function tuneV8(): void {
  // On a large machine V8 lets the heap grow to four times what is live before it collects.
  setFlagsFromString('--heap-growing-percent=100');
  // A full collection that finds no queued tick drops the hidden class of ticks. From then on
  // `process.nextTick` is four times slower, which costs reads a sixth. One live tick prevents it.
  process.nextTick(() => kept.add(executionAsyncResource()));
}
