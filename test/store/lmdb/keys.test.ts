import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { decodeText, decodeUint, encodeText, encodeUint } from '#dist/store/lmdb/bytes.js';
import { keysOf, spansOfTest } from '#dist/store/lmdb/globals/index-keys.js';
import { includes, intersection, under, union } from '#dist/store/lmdb/span.js';
import { compareUtf8 } from '../model.js';

const holds = (...property) =>
  fc.assert((fc.property as any)(...property), { seed: 1, numRuns: 500 });
const order = (a, b) => Number(a > b) - Number(a < b);
const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 4 });

describe('key encodings', () => {
  it('keep any text, in code point order', () => {
    const any = text('\0', 'a', 'í', '\ud7ff', '\ud83d', '\ude00', '\ue000', '😀');
    const codePoints = (s) => [...s].map((c) => c.codePointAt(0).toString(16).padStart(6, '0'));
    holds(any, any, (a, b) => {
      expect(decodeText(encodeText(a))).toBe(a);
      expect(order(encodeText(a), encodeText(b))).toBe(
        order(codePoints(a).join(''), codePoints(b).join('')),
      );
    });
  });

  it('keep integers, in order', () => {
    const pairs = fc.integer({ min: 1, max: 6 }).chain((width) => {
      const integer = fc.integer({ min: 0, max: 256 ** width - 1 });
      return fc.tuple(fc.constant(width), integer, integer);
    });
    holds(pairs, ([width, a, b]) => {
      expect(decodeUint(encodeUint(a, width), 0, width)).toBe(a);
      expect(order(encodeUint(a, width), encodeUint(b, width))).toBe(order(a, b));
    });
  });

  it('put the key of a value, however long, in the spans of each range that holds it', () => {
    const long = (tail) =>
      fc.tuple(fc.constantFrom(0, 125, 127, 3000), tail).map(([n, s]) => 'a'.repeat(n) + s);
    const bound = long(text('\0', '\x01', 'a', 'é', '😀'));
    holds(long(text('a', 'b', 'é', '😀')), bound, (value, edge) => {
      const [key] = keysOf('\0\x01', 0xff_ffff, encodeText(`\0index${value}`));
      const side = compareUtf8(value, edge) >= 0 ? { from: edge } : { to: edge };
      expect(key.length).toBeLessThanOrEqual(141);
      expect(includes(spansOfTest('\0\x01index', { kind: 'range', ...side }), key)).toBe(true);
    });
  });
});

describe('spans', () => {
  const key = text('\0', 'a', '\xfe', '\xff').map((rest) => `k${rest}`);
  const spans = fc.array(fc.record({ from: key, to: key }), { maxLength: 4 });

  it('cover exactly the keys with a prefix', () => {
    holds(key, key, (prefix, k) => includes([under(prefix)], k) === k.startsWith(prefix));
  });

  it('unite and intersect as sets do', () => {
    holds(spans, spans, key, (a, b, k) => {
      expect(includes(union([...a, ...b]), k)).toBe(includes(a, k) || includes(b, k));
      expect(includes(intersection(union(a), union(b)), k)).toBe(includes(a, k) && includes(b, k));
    });
  });
});
