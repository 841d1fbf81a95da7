// Bytes to text, as people and programs really save them. Nothing is ever decoded by guesswork or
// with replacement characters.
import { isAscii, isUtf8 } from 'node:buffer';
import { FhirError, Invalid, quote } from './outcome.js';

export interface Encoding {
  /** A name that TextDecoder takes: 'utf-8', 'utf-16le', 'utf-16be', 'windows-1252'... */
  name: string;
  /** The length in bytes of the byte-order mark, to be skipped. */
  markLength: number;
}

const XML_DECLARATION = /^<\?xml\s[^>]*?\bencoding\s*=\s*["']([^"']*)["']/;

/**
 * Finds the encoding from the first bytes (256 are enough): a byte-order mark, then the zero bytes
 * of UTF-16, then the declared charset, then an XML declaration, and otherwise UTF-8.
 */
export function detectEncoding(head: Uint8Array, declaredCharset?: string): Encoding {
  const [a, b, c, d] = head;
  const utf32le = c === 0 && d === 0 && (b === 0 || (a === 0xff && b === 0xfe));
  if (utf32le || (a === 0 && b === 0)) throw unsupported('UTF-32');
  if (a === 0xef && b === 0xbb && c === 0xbf) return { name: 'utf-8', markLength: 3 };
  if (a === 0xff && b === 0xfe) return { name: 'utf-16le', markLength: 2 };
  if (a === 0xfe && b === 0xff) return { name: 'utf-16be', markLength: 2 };
  // JSON and XML both start with an ASCII character.
  if (b === 0) return { name: 'utf-16le', markLength: 0 };
  if (a === 0 && b !== undefined) return { name: 'utf-16be', markLength: 0 };
  const label =
    declaredCharset || XML_DECLARATION.exec(asBuffer(head).toString('latin1', 0, 256))?.[1];
  const name = label ? encodingNamed(label) : 'utf-8';
  // .NET declares UTF-16 in XML that it then saves as UTF-8. The bytes above say that it is not.
  return { name: name.startsWith('utf-16') ? 'utf-8' : name, markLength: 0 };
}

function encodingNamed(label: string): string {
  // TextDecoder reads ASCII as Windows-1252, which would garble mislabelled UTF-8.
  if (/^(utf-?8|(us-)?ascii)$/i.test(label)) return 'utf-8';
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw unsupported(quote(label));
  }
}

function unsupported(name: string): FhirError {
  return new FhirError(415, `The character encoding ${name} is not supported. Use UTF-8.`);
}

const asBuffer = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** Decodes a whole document. Bytes that are not valid in its encoding throw Invalid. */
export function decodeText(bytes: Uint8Array, declaredCharset?: string): string {
  const { name, markLength } = detectEncoding(bytes, declaredCharset);
  const body = asBuffer(bytes).subarray(markLength);
  if (name === 'utf-8') {
    if (isAscii(body)) return body.toString('latin1');
    if (isUtf8(body)) return body.toString('utf8');
  }
  try {
    const decoder = strictDecoder(name);
    // Streaming also avoids a short cut in some Node versions that reads Windows-1252 as Latin-1.
    return decoder.decode(body, { stream: true }) + decoder.decode();
  } catch {
    const { line, offset } = firstFault(body, name);
    throw new Invalid(
      `The text is not valid ${name.toUpperCase()} at line ${line}, byte offset ` +
        `${markLength + offset}. Save it as UTF-8, or declare the encoding that it is in.`,
      { code: 'structure' },
    );
  }
}

const strictDecoder = (name: string) => new TextDecoder(name, { fatal: true, ignoreBOM: true });

/** Finds the failing block, then decodes again and goes through that block a byte at a time. */
function firstFault(bytes: Uint8Array, name: string): { line: number; offset: number } {
  const BLOCK = 4096;
  const decodeUntilFault = (slowFrom: number) => {
    const decoder = strictDecoder(name);
    const reached = { line: 1, offset: 0 };
    try {
      for (let at = 0, end = 0; at < bytes.length; at = end) {
        end = Math.min(bytes.length, at + (at < slowFrom ? BLOCK : 1));
        const text = decoder.decode(bytes.subarray(at, end), { stream: true });
        reached.line += text.split('\n').length - 1;
        if (text) reached.offset = end;
      }
    } catch {
      // `reached` is just past the last whole character.
    }
    return reached;
  };
  return decodeUntilFault(decodeUntilFault(Infinity).offset - 2 * BLOCK);
}
