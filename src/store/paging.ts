/* The positions that stores give out, and the refusals that a search can end in. */
import { Invalid } from '../fhir/outcome.js';
import { compareStrings } from '../search/order.js';
import type { Position, SortKey } from '../search/query.js';

/** A serial is a resource's internal id. Its tie is the serial in this many hex digits. */
export const TIE_LENGTH = 10;
const SERIAL_LIMIT = 16 ** TIE_LENGTH;

export function tieOf(serial: number): string {
  return serial.toString(16).padStart(TIE_LENGTH, '0');
}

/** The first serial whose tie comes after this one, which may be any string. */
export function serialAfter(tie: string): number {
  let low = 0;
  for (let high = SERIAL_LIMIT - 1; low < high; ) {
    const middle = Math.floor((low + high) / 2);
    if (compareStrings(tieOf(middle), tie) > 0) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function misfit(): Invalid {
  return new Invalid(
    'The paging position does not belong to this query. Start from its first page',
  );
}

/** A history's cursor is a version's time, serial and number in hex. */
export function checkCursor(cursor: string | undefined): void {
  if (cursor !== undefined && !/^[0-9a-f]{30}$/.test(cursor)) throw misfit();
}

/** Positions come back from clients, so nothing about one is taken on trust. */
export function fits(sort: readonly SortKey[], { keys, tie }: Position): boolean {
  if (typeof tie !== 'string' || !Array.isArray(keys) || keys.length !== sort.length) return false;
  return sort.every(({ by }, i) => {
    const value: unknown = keys[i];
    if (typeof value !== 'string') return value === null && by === 'term';
    return by === 'updated' ? new Date(value).toJSON() === value : !value.includes('\x00');
  });
}

export function tooCostly(): Invalid {
  return new Invalid('The search ran past the search time limit. Narrow it and try again', {
    code: 'too-costly',
  });
}
