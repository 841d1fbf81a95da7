import type { Task } from '../task.js';
import { findCandidates } from './candidates.js';
import type { Selection } from './selection.js';
import type { Seek } from './serials.js';

/** About as many candidates as can be listed from keys in the time that two entries take to read. */
const STEPS_FOR_A_MISS = 32;
const FREE_MISSES = 16;

/**
 * Spares a sorted walk from reading entries that do not match. Each miss pays for listing a few
 * more of the search's candidates, so the list costs no more than the misses did, however long it is.
 */
export class Sieve {
  readonly #selection: Selection;
  readonly #listed = new Set<number>();
  #candidates: { readonly serials: Seek | undefined } | undefined;
  /** Every candidate below this is listed. */
  #reached = 0;
  #credit = FREE_MISSES;

  constructor(selection: Selection) {
    this.#selection = selection;
  }

  /** How many candidates are listed so far. */
  get size(): number {
    return this.#listed.size;
  }

  get isComplete(): boolean {
    return this.#reached === Infinity;
  }

  rulesOut(serial: number): boolean {
    return serial < this.#reached && !this.#listed.has(serial);
  }

  /** Notes how an entry turned out. A walk that often finds matches never needs the list. */
  isDue(isMatch: boolean): boolean {
    this.#credit += isMatch ? 3 : -1;
    return !isMatch && this.#credit < 0;
  }

  *extend(): Task<void> {
    const { txn, type, where } = this.#selection;
    this.#candidates ??= yield* findCandidates(txn, type, where, 0);
    const { serials } = this.#candidates;
    for (let step = 0; serials && step < STEPS_FOR_A_MISS && !this.isComplete; step++) {
      const next = serials(this.#reached);
      if (next === this.#reached) this.#listed.add(next);
      this.#reached = Math.max(next, this.#reached + 1);
    }
  }
}
