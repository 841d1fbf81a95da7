import { WEIGHT } from './selection.js';
import type { Sieve } from './sieve.js';

/** A walk's weight in a race: even with that of listed values until there is evidence either way. */
const WALK_WEIGHT = { behind: 1, even: WEIGHT.listedValues, ahead: 32 };
/** About as many keys as a walk passes in the time that one match takes to read and to place. */
const KEYS_FOR_AN_ENTRY = 8;

/**
 * Guesses whether a sorted walk will fill its page sooner than every match can be read. A wrong
 * guess costs only time, since the other plans keep a share of the race.
 */
export class Outlook {
  /** How many keys the walk has passed, and how many of those led to a match. */
  keys = 0;
  matches = 0;

  constructor(
    readonly limit: number,
    readonly sieve: Sieve,
  ) {}

  get weight(): number {
    // The keys already passed count too, so that a walk that stalls near its end loses its lead.
    const walking = Math.max(this.keys, (this.keys * this.limit) / (this.matches + 1));
    const reading = (this.sieve.size - this.limit) * KEYS_FOR_AN_ENTRY;
    if (walking < reading) return WALK_WEIGHT.ahead;
    return this.sieve.isComplete ? WALK_WEIGHT.behind : WALK_WEIGHT.even;
  }
}
