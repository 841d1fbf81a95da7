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
