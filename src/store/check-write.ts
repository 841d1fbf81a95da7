import { Invalid, quote } from '../fhir/outcome.js';
import type { Write } from './store.js';
import { encodeText } from './text.js';

/** Of a type or an id, in bytes. */
export const MAX_NAME_LENGTH = 255;
export const MAX_VERSION = 2 ** 31 - 1;
const INSTANT_LENGTH = 24;

/** Refuses what a store cannot hold, before it shares a transaction with other commits. */
export function checkWrite({ type, id, version, bytes, stampOffset }: Write): void {
  for (const name of [type, id]) {
    if (encodeText(name).length > MAX_NAME_LENGTH || name.includes('\x00')) {
      throw new Invalid(`${quote(name)} cannot be stored as a type or an id`);
    }
  }
  if (!Number.isInteger(version) || version < 1 || version > MAX_VERSION) {
    throw new Invalid(`${version} cannot be stored as a version`);
  }
  if (bytes && !(stampOffset >= 0 && stampOffset + INSTANT_LENGTH <= bytes.length)) {
    throw new RangeError(`The stamp offset of a ${type} is outside its JSON`);
  }
}
