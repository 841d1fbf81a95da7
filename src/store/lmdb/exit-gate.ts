/*
 * Node stops a thread's workers when it exits. One that is stopped inside a write transaction then
 * waits, in lmdb's clean-up, for a lock that it holds itself: the process never ends, and no other
 * can write to the store. So each thread has a gate that the transactions of all workers below it
 * pass through. As it exits, it shuts the gate and waits for those inside.
 */
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import type { RootDatabase } from 'lmdb';

const GATES = 'fhirhook.exitGates';
const INSIDE = 0;
const SHUT = 1;

const inherited = (getEnvironmentData(GATES) ?? []) as Int32Array[];
const own = new Int32Array(new SharedArrayBuffer(8));
setEnvironmentData(GATES, [...inherited, own]);

process.on('exit', () => {
  Atomics.store(own, SHUT, 1);
  for (let inside = Atomics.load(own, INSIDE); inside > 0; inside = Atomics.load(own, INSIDE)) {
    Atomics.wait(own, INSIDE, inside);
  }
});

/** Runs a write transaction that no exit cuts short. */
export function inWriteTransaction<T>(root: RootDatabase, work: () => T): T {
  count(1);
  const shut = inherited.find((gate) => Atomics.load(gate, SHUT));
  try {
    if (!shut) return root.transactionSync(work);
  } finally {
    count(-1);
  }
  // This thread is about to be stopped, and here that does no harm.
  for (;;) Atomics.wait(shut, SHUT, 1);
}

function count(change: number): void {
  for (const gate of inherited) {
    Atomics.add(gate, INSIDE, change);
    Atomics.notify(gate, INSIDE);
  }
}
