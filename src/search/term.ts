/*
 * A term is one indexed value of a resource, as a string:
 *
 *     <index name, 5 ASCII characters> <field 0> \x01 <field 1> \x01 ...
 *
 * Fields hold no \x00 or \x01, and sort as their values do, so a store compares terms and knows
 * nothing of what they mean. A term can be of any length; a store bounds its own keys.
 */

export const INDEX_NAME_LENGTH = 5;
export const FIELD_SEPARATOR = '\x01';

/** Starts the name of an index that only ever filters candidates, and so needs no keys. */
export const FILTER_ONLY = '~';

export function isKeyed(termOrIndex: string): boolean {
  return termOrIndex[0] !== FILTER_ONLY;
}
