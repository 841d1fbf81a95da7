/**
 * Bytes held in a string, one character each. Keys and small values take this form because they
 * are then cheap to join, slice and put in a Set, and `<` orders them just as LMDB does.
 */
export type Bytes = string;

const NOT_ASCII = /[\u0080-\uffff]/;
const LONE_SURROGATE = /(\p{Surrogate})/u;
const ENCODED_SURROGATE = /(\xed[\xa0-\xbf][\x80-\xbf])/;

/** UTF-8, with a lone surrogate encoded as any other code point (WTF-8), so that nothing is lost. */
export function encodeText(text: string): Bytes {
  if (!NOT_ASCII.test(text)) return text;
  return text
    .split(LONE_SURROGATE)
    .map((part, i) => (i % 2 ? encodeSurrogate(part) : Buffer.from(part).toString('latin1')))
    .join('');
}

export function decodeText(bytes: Bytes): string {
  if (!NOT_ASCII.test(bytes)) return bytes;
  return bytes
    .split(ENCODED_SURROGATE)
    .map((part, i) => (i % 2 ? decodeSurrogate(part) : Buffer.from(part, 'latin1').toString()))
    .join('');
}

function encodeSurrogate(surrogate: string): Bytes {
  const unit = surrogate.charCodeAt(0);
  return String.fromCharCode(0xed, 0x80 | ((unit >> 6) & 0x3f), 0x80 | (unit & 0x3f));
}

function decodeSurrogate(bytes: Bytes): string {
  const low = ((bytes.charCodeAt(1) & 0x3f) << 6) | (bytes.charCodeAt(2) & 0x3f);
  return String.fromCharCode(0xd000 | low);
}

/** An unsigned big-endian integer of up to 6 bytes. */
export function encodeUint(value: number, width: number): Bytes {
  const high = Math.floor(value / 2 ** 32);
  return String.fromCharCode(
    (high >>> 8) & 0xff,
    high & 0xff,
    value >>> 24,
    (value >>> 16) & 0xff,
    (value >>> 8) & 0xff,
    value & 0xff,
  ).slice(6 - width);
}

export function decodeUint(bytes: Bytes, at: number, width: number): number {
  let value = 0;
  for (let i = at; i < at + width; i++) value = value * 256 + bytes.charCodeAt(i);
  return value;
}

/** The widths in bytes of the integers that keys and values hold. */
export const TYPE_WIDTH = 2;
export const SERIAL_WIDTH = 5;
export const VERSION_WIDTH = 4;
export const TIME_WIDTH = 6;

export function toHex(bytes: Bytes): string {
  return Buffer.from(bytes, 'latin1').toString('hex');
}

export function fromHex(hex: string): Bytes {
  return Buffer.from(hex, 'hex').toString('latin1');
}
