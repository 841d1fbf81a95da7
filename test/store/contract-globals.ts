import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { save } from './fixtures.js';
import { compareUtf8 } from './model.js';

const set = (value, ...path) => ({ kind: 'set', key: ['user', ...path], value });
const kill = (...path) => ({ kind: 'kill', key: ['user', ...path] });

function compareSubscripts(a, b) {
  if (typeof a !== typeof b) return typeof a === 'number' ? -1 : 1;
  return typeof a === 'number' ? a - b : compareUtf8(a, b);
}

export function describeGlobals(fresh) {
  describe('globals', () => {
    it('keeps spaces, names, and numbers and strings apart', async () => {
      const store = await fresh();
      const system = { kind: 'set', key: ['system', 'g', 1], value: 'system' };
      await save(store, [], [set('number', 'g', 1), set('', 'g', '1'), set('0', 'g', -0), system]);
      expect(await store.getGlobal(['user', 'g', 1])).toBe('number');
      expect(await store.getGlobal(['user', 'g', '1'])).toBe('');
      expect(await store.getGlobal(['user', 'g', 0])).toBe('0');
      expect(await store.getGlobal(['system', 'g', 1])).toBe('system');
      expect(await store.getGlobal(['user', 'g'])).toBeUndefined();
      expect(await store.getGlobal(['user', 'g1'])).toBeUndefined();
    });

    it('kills a subtree and nothing else, in the order given', async () => {
      const store = await fresh();
      const others = ['', 'a\0', 'a\0b', 'ab'];
      await save(store, [], [set('x', 'g', 'a'), set('x', 'g', 'a', 1, 'deep')]);
      await save(
        store,
        [],
        [
          ...others.map((other) => set('kept', 'g', other)),
          kill('g', 'a'),
          set('new', 'g', 'a', 2),
        ],
      );
      expect(await store.globalChildren(['user', 'g', 'a'])).toEqual([
        { subscript: 2, value: 'new' },
      ]);
      const values = (await store.globalChildren(['user', 'g'])).map(({ value }) => value);
      expect(values).toEqual(['kept', undefined, 'kept', 'kept', 'kept']);
    });

    it('refuses a number that is not finite', async () => {
      const store = await fresh();
      for (const number of [Number.NaN, Infinity]) {
        await expect(save(store, [], [set('x', 'g', number)])).rejects.toMatchObject({
          status: 400,
        });
      }
    });

    it('lists any subscripts in order, from anywhere and both ways', async () => {
      const store = await fresh();
      const unit = fc.constantFrom('\0', '\x01', 'a', 'ÿ', '\uffff', '😀');
      const subscript = fc.oneof(
        fc.string({ unit, maxLength: 3 }),
        fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0),
        fc.integer({ min: -3, max: 3 }),
      );
      const subscripts = fc.uniqueArray(subscript, { maxLength: 25, size: 'max' });
      const property = fc.asyncProperty(subscripts, subscript, async (all, after) => {
        const nodes = all.flatMap((s) => [set(`${s}`, 'g', s), set('', 'g', s, after)]);
        await save(store, [], [kill('g'), ...nodes]);
        const sorted = all.sort(compareSubscripts).map((s) => ({ subscript: s, value: `${s}` }));
        const side = (sign) =>
          sorted.filter((c) => sign * compareSubscripts(c.subscript, after) > 0);
        const list = (range?) => store.globalChildren(['user', 'g'], range);
        expect(await list()).toEqual(sorted);
        expect(await list({ reverse: true })).toEqual(sorted.toReversed());
        expect(await list({ after, limit: 3 })).toEqual(side(1).slice(0, 3));
        expect(await list({ after, reverse: true })).toEqual(side(-1).reverse());
      });
      await fc.assert(property, { seed: 1, numRuns: 40 });
    });
  });
}
