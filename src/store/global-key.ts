/*
 * The key of a global's node, as bytes that sort as its subscripts do.
 *
 *     space(1) name { subscript }
 *
 * The space is "s" for system or "u" for user. The name is written as a string subscript is.
 *
 *     number: 0x01, then the IEEE 754 double, big-endian, with the sign bit flipped if it is
 *             positive and every bit flipped if it is negative
 *     string: 0x02, then the text with each 0x00 written as 0x00 0xff, then 0x00
 */
import { Invalid, quote } from '../fhir/outcome.js';
import type { GlobalKey, Subscript } from './store.js';
import { type Bytes, decodeText, encodeText } from './text.js';

/** LMDB takes 1,978, and the bounds of a span are a little longer than a key. */
const MAX_KEY_LENGTH = 1900;
export const NUMBER = '\x01';
const STRING = '\x02';
export const PAST_SUBSCRIPTS = '\x03';
const NUMBER_LENGTH = 9;

const double = Buffer.alloc(8);

function encodeSubscript(subscript: Subscript): Bytes {
  if (typeof subscript === 'string') {
    return `${STRING}${encodeText(subscript).replaceAll('\x00', '\x00\xff')}\x00`;
  }
  if (!Number.isFinite(subscript)) {
    throw new Invalid("A global's subscript must be a string or a finite number");
  }
  double.writeDoubleBE(subscript === 0 ? 0 : subscript);
  flip(subscript < 0);
  return NUMBER + double.toString('latin1');
}

function flip(isNegative: boolean): void {
  if (isNegative) for (const [i, byte] of double.entries()) double[i] = ~byte;
  else double.writeUInt8(double.readUInt8(0) ^ 0x80, 0);
}

export function decodeSubscript(bytes: Bytes): Subscript {
  if (bytes[0] === STRING) return decodeText(bytes.slice(1, -1).replaceAll('\x00\xff', '\x00'));
  double.write(bytes.slice(1), 'latin1');
  flip(double.readUInt8(0) < 0x80);
  return double.readDoubleBE();
}

export function endOfSubscript(key: Bytes, start: number): number {
  if (key[start] === NUMBER) return start + NUMBER_LENGTH;
  let end = key.indexOf('\x00', start) + 1;
  while (key[end] === '\xff') end = key.indexOf('\x00', end) + 1;
  return end;
}

export function nodeKey([space, ...path]: GlobalKey): Bytes {
  const key = (space === 'system' ? 's' : 'u') + path.map(encodeSubscript).join('');
  if (key.length <= MAX_KEY_LENGTH) return key;
  throw new Invalid(
    `A key of the global ${quote(path[0])} takes ${key.length} bytes with its subscripts, and ` +
      `the limit is ${MAX_KEY_LENGTH}`,
    { code: 'too-long' },
  );
}
