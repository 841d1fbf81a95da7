import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { comparePositions, compareStrings, sortKeys } from '#dist/search/order.js';
import { anId, someTerms, sorts } from '../store/arbitraries.js';
import { by } from '../store/fixtures.js';
import { compare, compareUtf8, keysOf } from '../store/model.js';

const options = { seed: 1, numRuns: 1000 };

describe('order', () => {
  it('compares strings as their UTF-8 bytes compare', () => {
    const text = fc.string({ unit: fc.constantFrom('a', 'é', '\uffff', '😀', '😁'), maxLength: 3 });
    const agrees = (a, b) => Math.sign(compareStrings(a, b)) === compareUtf8(a, b);
    fc.assert(fc.property(text, text, agrees), options);
  });

  it.each([false, true])('puts missing values last, and unsaved ties late: %s', (descending) => {
    const positions = [
      { keys: ['a'], tie: 'ff' },
      { keys: ['a'], tie: '~id' },
      { keys: [null], tie: '00' },
    ];
    const inOrder = (a, b) => comparePositions([by('name_', descending)], a, b);
    expect(positions.toReversed().sort(inOrder)).toEqual(positions);
  });

  it('agrees with a naive model', () => {
    const subject = fc.record({ id: anId, lastUpdated: fc.nat(3), terms: someTerms });
    const property = fc.property(sorts, subject, subject, (sort, a, b) => {
      expect(sortKeys(sort, a)).toEqual(keysOf(sort, a));
      const [x, y] = [a, b].map((s) => ({ keys: sortKeys(sort, s), tie: s.id }));
      expect(Math.sign(comparePositions(sort, x, y))).toBe(compare(sort, x, y));
    });
    fc.assert(property, options);
  });
});
