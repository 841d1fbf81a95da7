import fc from 'fast-check';
import { expect, test } from 'vitest';
import { httpDateOf, instantOf } from '#dist/fhir/instant.js';

test('times are printed as Date prints them', () => {
  fc.assert(
    fc.property(fc.integer({ min: -4e12, max: 4e12 }), fc.nat(1e8), (time, later) => {
      for (const at of [time, time, time + later]) {
        const date = new Date(at);
        expect([instantOf(at), httpDateOf(at)]).toEqual([date.toISOString(), date.toUTCString()]);
      }
    }),
    { seed: 1 },
  );
});
