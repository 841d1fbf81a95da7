import { hash, randomBytes } from 'node:crypto';
import { FhirError } from '../fhir/outcome.js';
import { ExpiringMap } from './expiring-map.js';
import { isPassword } from './password.js';

const WINDOW_MS = 60_000;
/** Failures in a window: for one name from one address, and for all names from one address. */
const FAILURES_FOR_NAME = 10;
const FAILURES_FROM_ADDRESS = 50;
const REMEMBER_MS = 15 * 60_000;

interface Failures {
  count: number;
  readonly until: number;
}

/** Checks passwords and client secrets, hashing each only once, and throttles wrong guesses. */
export class PasswordChecker {
  readonly #pepper = randomBytes(16).toString('base64');
  readonly #results = new ExpiringMap<Promise<boolean>>(10_000);
  readonly #failures = new ExpiringMap<Failures>(100_000);

  /** `stored` is undefined for an unknown name. Throws 429 if the attempt is throttled. */
  async check(
    name: string,
    password: string,
    stored: string | undefined,
    address: string,
  ): Promise<boolean> {
    const pair = `${address} ${name.slice(0, 128)}`;
    // Tested before the cache, or else guesses at a password that is in use would cost nothing.
    this.#refuseAt(FAILURES_FOR_NAME, pair);
    // The stored hash is part of the key, so a changed password is not found here.
    const key = hash('sha256', JSON.stringify([this.#pepper, name, stored, password]), 'base64');
    const known = this.#results.get(key);
    if (known) return known;

    // An attempt counts as failed until it is known not to be, so guesses made at once count too.
    const counted = stored ? [this.#count(pair)] : [];
    this.#refuseAt(FAILURES_FROM_ADDRESS, address);
    counted.push(this.#count(address), ...(stored ? [] : [this.#count(pair)]));
    const result = isPassword(password, stored);
    this.#results.set(key, result, Date.now() + REMEMBER_MS);
    const right = await result.catch(() => false);
    if (right) for (const failures of counted) failures.count--;
    else this.#results.delete(key);
    return right;
  }

  #count(key: string): Failures {
    let failures = this.#failures.get(key);
    if (!failures) {
      failures = { count: 0, until: Date.now() + WINDOW_MS };
      this.#failures.set(key, failures, failures.until);
    }
    failures.count++;
    return failures;
  }

  #refuseAt(limit: number, key: string): void {
    const failures = this.#failures.get(key);
    if (!failures || failures.count < limit) return;
    const seconds = Math.ceil((failures.until - Date.now()) / 1000);
    throw new FhirError(429, `Too many failed attempts; try again in ${seconds} s`, {
      headers: { 'retry-after': String(seconds) },
    });
  }
}
