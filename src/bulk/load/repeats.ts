import { hash } from 'node:crypto';

const SLOT = 3;

/**
 * Counts how often each record has been seen, so that equal records with no id stay separate
 * resources. It is a hash table outside the heap, of 12 bytes a slot: a Map would not stay small.
 */
export class Repeats {
  #slots = new Uint32Array(SLOT * 1024);
  #used = 0;

  /** How many times these bytes came before. */
  count(bytes: Uint8Array): number {
    const digest = hash('sha1', bytes, 'buffer');
    const at = this.#find(digest.readUInt32LE(0), digest.readUInt32LE(4));
    const before = this.#slots[at + 2] as number;
    this.#slots[at + 2] = before + 1;
    if (before === 0 && ++this.#used * SLOT > this.#slots.length * 0.75) this.#grow();
    return before;
  }

  /** The slot of a fingerprint, which is claimed if there was none. */
  #find(low: number, high: number): number {
    const slots = this.#slots;
    let at = (low % (slots.length / SLOT)) * SLOT;
    while (slots[at + 2] && (slots[at] !== low || slots[at + 1] !== high)) {
      at = (at + SLOT) % slots.length;
    }
    slots[at] = low;
    slots[at + 1] = high;
    return at;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Uint32Array(old.length * 2);
    for (let at = 0; at < old.length; at += SLOT) {
      const count = old[at + 2];
      if (count) this.#slots[this.#find(old[at] as number, old[at + 1] as number) + 2] = count;
    }
  }
}
