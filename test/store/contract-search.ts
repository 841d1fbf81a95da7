import { setTimeout } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import {
  and,
  by,
  EVERYTHING,
  equals,
  findIds,
  idsOf,
  or,
  pageThrough,
  put,
  range,
  remove,
  save,
  term,
  times,
  where,
} from './fixtures.js';

const digits = (n) => String(n).padStart(5, '0');
const dated = (n, version = 1) => put('Observation', `o${n}`, version, [term('date_', digits(n))]);

export function describeSearch(fresh) {
  describe('search', () => {
    it('takes thousands of values', async () => {
      const store = await fresh();
      await save(store, times(300, dated));
      const even = where('date_', equals(...times(5000, (n) => digits(2 * n))));
      expect(await findIds(store, 'Observation', even)).toEqual(
        times(150, (n) => `o${2 * n}`).sort(),
      );
    });

    it('lets different values of one resource meet different clauses', async () => {
      const store = await fresh();
      await save(store, times(1000, dated));
      await save(store, [put('Observation', 'both', 1, [term('date_', '0'), term('date_', '9')])]);
      const apart = and(where('date_', range('00900')), where('date_', range(undefined, '00100')));
      expect(await findIds(store, 'Observation', apart)).toEqual(['both']);
    });

    it.each([
      ['everything', () => EVERYTHING, 2000],
      ['a range', () => where('date_', range('01000')), 1000],
      [
        'either range',
        () => or(where('date_', range('01000')), where('date_', range('015'))),
        1000,
      ],
      ['a time', (from) => ({ kind: 'updated', from }), 1000],
    ])('pages through %s once while the matches are updated', async (_, predicate, count) => {
      const store = await fresh();
      await save(store, times(1000, dated));
      await setTimeout(2);
      const late = await save(
        store,
        times(1000, (n) => dated(1000 + n)),
      );
      const query = { type: 'Observation', where: predicate(late[0].lastUpdated), limit: 150 };
      const matches = await pageThrough(store, query, (page) =>
        save(
          store,
          idsOf(page).map((id) => dated(Number(id.slice(1)), 2)),
        ),
      );
      expect(idsOf(matches).sort()).toEqual(times(count, (n) => `o${1999 - n}`).sort());
    });

    it.each([
      ['early', 'later'],
      ['later', 'early'],
    ])('pages once through broad ranges of %s and %s values', async (...indexes) => {
      const store = await fresh();
      const terms = (n) => [
        ...(n >= 1000 && n < 1700 ? [term('early', digits(n))] : []),
        ...(n >= 1400 ? [term('later', digits(n)), term('later', digits(3000 - n))] : []),
      ];
      await save(
        store,
        times(2000, (n) => put('Observation', `o${n}`, 1, terms(n))),
      );
      const either = or(...indexes.map((index) => where(index, range('0'))));
      const matches = await pageThrough(store, { type: 'Observation', where: either, limit: 70 });
      expect(idsOf(matches).sort()).toEqual(times(1000, (n) => `o${1000 + n}`));
    });

    it('gives ties that are unique across types', async () => {
      const store = await fresh();
      await save(store, [put('Patient', 'a'), put('Group', 'a')]);
      const tieOf = async (type) =>
        (await pageThrough(store, { type, where: EVERYTHING, sort: [by('name_')] }))[0].position
          .tie;
      const ties = [await tieOf('Patient'), await tieOf('Group')];
      expect(ties.join('')).toMatch(/^[A-Za-z0-9]+$/);
      expect(ties[0]).not.toBe(ties[1]);
    });

    it('refuses a position that fits no query', async () => {
      const store = await fresh();
      await save(store, [dated(1)]);
      for (const [sort, after] of [
        [[], { keys: [], tie: 'not a tie' }],
        [[], { keys: [], tie: 'r7k00' }],
        [[], { keys: ['a'], tie: '0000000001' }],
        [[], { keys: [], tie: 5 }],
        [[by('date_')], { keys: [], tie: '0000000001' }],
        [[by('date_')], { keys: [5], tie: '0000000001' }],
        [[by('date_')], { keys: ['a\0'], tie: '0000000001' }],
        [[by('date_')], { tie: '0000000001' }],
        [[{ by: 'updated', descending: true }], { keys: ['soon'], tie: '0000000001' }],
      ]) {
        const query = { type: 'Observation', where: EVERYTHING, sort, limit: 5, after };
        await expect(store.search(query), JSON.stringify(after)).rejects.toMatchObject({
          status: 400,
        });
      }
    });

    it('gives up at the deadline', async () => {
      const store = await fresh();
      await save(store, times(10, dated));
      const [type, predicate, deadline] = ['Observation', where('date_'), Date.now() - 1];
      for (const call of [
        () => store.search({ type, where: predicate, sort: [], limit: 5, deadline }),
        () => store.count(type, predicate, deadline),
        () => store.history({ limit: 5, deadline }),
      ]) {
        await expect(call()).rejects.toMatchObject({
          status: 400,
          message: expect.stringContaining('search time limit'),
          issues: [{ code: 'too-costly' }],
        });
      }
    });
  });

  describe('history', () => {
    async function story() {
      const store = await fresh();
      const writes = [
        put('Patient', 'a'),
        put('Group', 'a'),
        put('Patient', 'b'),
        put('Patient', 'a', 2),
        remove('Patient', 'b', 2),
        put('Patient', 'a', 3),
      ];
      for (const write of writes) await setTimeout(2).then(() => save(store, [write]));
      /** The positions in `writes` of a whole history, read two at a time. */
      async function list(query, after?) {
        const page = await store.history({ ...query, limit: 2, after });
        const found = page.map(({ version: { type, id, version } }) =>
          writes.findIndex((w) => w.type === type && w.id === id && w.version === version),
        );
        return page.length < 2 ? found : [...found, ...(await list(query, page[1].cursor))];
      }
      return { store, list, at: writes.map(({ lastUpdated }) => lastUpdated) };
    }

    it('lists versions newest first at each level', async () => {
      const { list } = await story();
      expect(await list({})).toEqual([5, 4, 3, 2, 1, 0]);
      expect(await list({ type: 'Patient' })).toEqual([5, 4, 3, 2, 0]);
      expect(await list({ type: 'Patient', id: 'a' })).toEqual([5, 3, 0]);
      expect(await list({ type: 'Patient', id: 'never' })).toEqual([]);
      expect(await list({ type: 'Device' })).toEqual([]);
    });

    it('takes since as inclusive', async () => {
      const { list, at } = await story();
      expect(await list({ since: at[3] })).toEqual([5, 4, 3]);
      expect(await list({ since: -1e12, type: 'Group' })).toEqual([1]);
      expect(await list({ since: at[3] + 1, type: 'Patient', id: 'a' })).toEqual([5]);
    });

    it('lists the versions that were current during a range', async () => {
      const { list, at } = await story();
      expect(await list({ at: { from: at[3], to: at[4] } })).toEqual([3, 2, 1]);
      expect(await list({ at: { from: at[5], to: at[5] + 1 } })).toEqual([5, 4, 1]);
      const around = { from: at[3] - 1, to: at[3] + 1 };
      expect(await list({ type: 'Patient', id: 'a', at: around })).toEqual([3, 0]);
    });

    it('orders commits that follow one another at once', async () => {
      const store = await fresh();
      const writes = times(40, (n) => put('Patient', `p${n % 4}`, (n >> 2) + 1));
      for (const write of writes) await save(store, [write]);
      const entries = await store.history({ limit: 50 });
      expect(entries.map(({ version }) => version.bytes).reverse()).toEqual(
        writes.map(({ bytes }) => bytes),
      );
    });

    it('refuses a cursor that it did not give', async () => {
      const { store } = await story();
      for (const after of ['', 'next', '\0', 'f'.repeat(5000)]) {
        await expect(store.history({ limit: 5, after })).rejects.toMatchObject({ status: 400 });
      }
    });
  });
}
