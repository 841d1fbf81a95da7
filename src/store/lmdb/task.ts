import { setImmediate } from 'node:timers/promises';
import { tooCostly } from '../paging.js';
import type { Transaction } from './transaction.js';

/** Work that may be long. It yields wherever it can be paused or dropped. */
export type Task<T> = Generator<void, T, void>;

const SLICE_MS = 2;
const WORK_BETWEEN_CLOCKS = 500;
/** A pause passes through every generator above the race, so plans take turns of several steps. */
const WORK_IN_A_TURN = 48;

/** Runs a task on one snapshot, pausing for the event loop every few milliseconds. */
export async function runInSlices<T>(
  txn: Transaction,
  task: Task<T>,
  deadline = Infinity,
): Promise<T> {
  try {
    for (;;) {
      if (Date.now() > deadline) throw tooCostly();
      const step = runSlice(txn, task);
      if (step.done) return step.value;
      txn.pin();
      await setImmediate();
    }
  } finally {
    txn.release();
  }
}

function runSlice<T>(txn: Transaction, task: Task<T>): IteratorResult<void, T> {
  const end = performance.now() + SLICE_MS;
  for (let due = txn.work + WORK_BETWEEN_CLOCKS; ; txn.work++) {
    const step = task.next();
    if (step.done) return step;
    if (txn.work < due) continue;
    if (performance.now() > end) return step;
    due = txn.work + WORK_BETWEEN_CLOCKS;
  }
}

export function runToEnd<T>(task: Task<T>): T {
  for (;;) {
    const step = task.next();
    if (step.done) return step.value;
  }
}

/** One way to a result. It may give up, by returning undefined, if another way is sure to finish. */
export interface Plan<T> {
  /** Its share of the work, against the other plans'. It may change as the plan goes on. */
  readonly weight: number;
  readonly task: Task<T | undefined>;
}

/**
 * Runs plans side by side and takes the first result. That costs a small multiple of the best plan
 * whatever the data, with no statistics to keep or to be misled by.
 */
export function* race<T>(txn: Transaction, plans: readonly Plan<T>[]): Task<T> {
  const runners = plans.map((plan) => ({ plan, spent: 0 }));
  for (;;) {
    const runner = runners.reduce((a, b) => (b.spent < a.spent ? b : a));
    const before = txn.work;
    let step = runner.plan.task.next();
    while (!step.done && ++txn.work - before < WORK_IN_A_TURN) step = runner.plan.task.next();
    if (step.done && step.value !== undefined) return step.value;
    if (step.done) runners.splice(runners.indexOf(runner), 1);
    runner.spent += (txn.work - before + 1) / runner.plan.weight;
    yield;
  }
}
