import type { Bytes } from '../text.js';

export { type Bytes, decodeText, encodeText } from '../text.js';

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
