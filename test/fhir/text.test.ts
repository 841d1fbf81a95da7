import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FhirError } from '#dist/fhir/outcome.js';
import { decodeText, detectEncoding } from '#dist/fhir/text.js';

const latin1 = (text) => Buffer.from(text, 'latin1');
const ENCODERS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(text, 'utf16le'),
  (text) => Buffer.from(text, 'utf16le').swap16(),
];

test('UTF-8 and UTF-16 decode alike, with or without a mark', () => {
  const holds = fc.property(fc.string({ unit: 'binary' }), (content) => {
    const text = `{"${content}"}`;
    for (const encode of ENCODERS) {
      expect(decodeText(encode(text))).toBe(text);
      expect(decodeText(new Uint8Array(encode(`\ufeff${text}`)), 'iso-8859-1')).toBe(text);
    }
  });
  fc.assert(holds, { seed: 1, numRuns: 300 });
});

test('a charset or an XML declaration names the encoding', () => {
  expect(decodeText(latin1('"\xe9\x80\x92"'), 'Windows-1252')).toBe('"é€’"');
  const xml = (name) => `<?xml version="1.0" encoding='${name}'?><a>é</a>`;
  expect(decodeText(latin1(xml('ISO-8859-1')))).toBe(xml('ISO-8859-1'));
  expect(decodeText(Buffer.from(xml('ISO-8859-1')), 'utf-8')).toBe(xml('ISO-8859-1'));
  expect(decodeText(Buffer.from(xml('utf-16')))).toBe(xml('utf-16'));
  expect(detectEncoding(latin1('\xff\xfe{\0'))).toEqual({ name: 'utf-16le', markLength: 2 });
});

test.each([
  [latin1('{\n"Jos\xe9"}'), 'UTF-8 at line 2, byte offset 6. Save it as UTF-8'],
  [latin1(`\xef\xbb\xbf${'\xc3\xa9\n'.repeat(9000)}\xc3`), 'line 9001, byte offset 27003'],
  [Buffer.from('\ufeff{\n\ud800}', 'utf16le'), 'UTF-16LE at line 2, byte offset 6'],
])('bad bytes are located (%#)', (bytes, message) => {
  expect(() => decodeText(bytes)).toThrow(message);
});

test.each([
  [latin1('{}'), 'klingon', '"klingon"'],
  [latin1('\xff\xfe\0\0{\0\0\0'), undefined, 'UTF-32'],
  [latin1('\0\0\0{'), undefined, 'UTF-32'],
])('an unknown encoding is refused by name (%#)', (bytes, charset, name) => {
  const refusal = { status: 415, message: expect.stringContaining(name) };
  expect(() => decodeText(bytes, charset)).toThrow(expect.objectContaining(refusal));
});

test('any bytes are decoded without loss or refused', () => {
  const holds = fc.property(fc.uint8Array({ maxLength: 8 }), (bytes) => {
    let text;
    try {
      text = decodeText(bytes);
    } catch (error) {
      expect(error).toBeInstanceOf(FhirError);
      return;
    }
    const spellings = ENCODERS.flatMap((encode) => [encode(text), encode(`\ufeff${text}`)]);
    expect(spellings).toContainEqual(Buffer.from(bytes));
  });
  fc.assert(holds, { seed: 2, numRuns: 2000 });
});
