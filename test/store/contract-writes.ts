import { describe, expect, it } from 'vitest';
import { EVERYTHING, equals, findIds, put, remove, save, term, times, where } from './fixtures.js';

const stored = ({ stampOffset, terms, ...version }) => version;
const commit = (store, writes, preconditions: object[] = [], globals: object[] = []) =>
  store.commit({ writes, globals }, preconditions);

export function describeWrites(fresh) {
  describe('commit and read', () => {
    it('stamps a write and serves its bytes', async () => {
      const store = await fresh();
      const before = Date.now();
      const [write] = await save(store, [put('Patient', 'a', 1, [], { name: 'Zoë 😀' })]);
      expect(write.lastUpdated).toBeGreaterThanOrEqual(before);
      expect(write.lastUpdated).toBeLessThanOrEqual(Date.now());
      expect(JSON.parse(write.bytes).lastUpdated).toBe(new Date(write.lastUpdated).toISOString());
      expect(await store.read('Patient', 'a')).toEqual(stored(write));
    });

    it('keeps every version, deletes too, and several from one commit', async () => {
      const store = await fresh();
      const versions = [
        ...(await save(store, [{ ...put('Patient', 'a'), method: 'POST' }])),
        ...(await save(store, [{ ...put('Patient', 'a', 2), method: 'PATCH' }])),
        ...(await save(store, [remove('Patient', 'a', 3)])),
      ];
      expect(await store.read('Patient', 'a')).toEqual(stored(versions[2]));
      expect(await store.count('Patient', EVERYTHING)).toBe(0);
      const back = { ...put('Patient', 'a', 4, [term('name_', 'old')]), created: true };
      versions.push(...(await save(store, [back, put('Patient', 'a', 5, [term('name_', 'new')])])));
      for (const write of versions) {
        expect(await store.read('Patient', 'a', write.version)).toEqual(stored(write));
      }
      expect(await findIds(store, 'Patient', where('name_', equals('old')))).toEqual([]);
      expect(await findIds(store, 'Patient', where('name_', equals('new')))).toEqual(['a']);
      expect(await store.count('Patient', EVERYTHING)).toBe(1);
    });

    it('reads nothing for what never was', async () => {
      const store = await fresh();
      await save(store, [put('Patient', 'a'), put('Patient', 'a', 2)]);
      for (const id of ['A', '', 'a\0', 'é'.repeat(5000)]) {
        expect(await store.read('Patient', id)).toBeUndefined();
      }
      for (const version of [0, -1, 3, 1.5, 2 ** 32 + 1, Number.NaN]) {
        expect(await store.read('Patient', 'a', version)).toBeUndefined();
      }
      expect(await store.read('Group', 'a')).toBeUndefined();
      expect(await store.read('G'.repeat(5000), 'a')).toBeUndefined();
    });

    it('returns bytes that later calls leave alone, whatever their size', async () => {
      const store = await fresh();
      const sizes = [10, 3000, 20_000, 70_000, 3_000_000];
      const sized = (version, fill) => (size) =>
        put('Binary', `b${size}`, version, [term('~text', fill.repeat(size))]);
      const writes = await save(store, sizes.map(sized(1, 'a')));
      const read = await Promise.all(writes.map(({ id }) => store.read('Binary', id)));
      const found = await store.search({ type: 'Binary', where: EVERYTHING, sort: [], limit: 9 });
      for (const version of [2, 3, 4]) await save(store, sizes.map(sized(version, `${version}`)));
      await store.close();
      expect(found).toHaveLength(sizes.length);
      for (const { id, bytes } of [...read, ...found.map(({ resource }) => resource)]) {
        expect(bytes.equals(writes.find((write) => write.id === id).bytes)).toBe(true);
      }
    });

    it('applies nothing of a commit with a stale write', async () => {
      const store = await fresh();
      await save(store, [put('Patient', 'a')]);
      const set = { kind: 'set', key: ['user', 'g'], value: '1' };
      for (const stale of [put('Patient', 'a'), put('Patient', 'a', 3), put('Group', 'g')]) {
        expect(await commit(store, [put('Group', 'g'), stale], [], [set])).toBe(stale);
      }
      expect(await store.read('Group', 'g')).toBeUndefined();
      expect(await store.getGlobal(set.key)).toBeUndefined();
    });

    it('lets one of many racing updates win', async () => {
      const store = await fresh();
      await save(store, [put('Patient', 'a')]);
      const writes = times(20, (n) => put('Patient', 'a', 2, [], { n }));
      const results = await Promise.all(writes.map((write) => commit(store, [write])));
      const winners = writes.filter((_, n) => results[n] === undefined);
      expect([await store.read('Patient', 'a')]).toEqual(winners.map(stored));
    });

    it('lets one of many racing conditional creates win', async () => {
      const store = await fresh();
      const none = {
        kind: 'matches',
        type: 'Patient',
        where: where('mrn__', equals('1')),
        ids: [],
      };
      const results = await Promise.all(
        times(20, (n) => commit(store, [put('Patient', `p${n}`, 1, [term('mrn__', '1')])], [none])),
      );
      expect(results.filter((result) => result === none)).toHaveLength(19);
      expect(await store.count('Patient', EVERYTHING)).toBe(1);
    });

    it('holds a search precondition only for exactly its ids', async () => {
      const store = await fresh();
      await save(store, [put('Patient', 'a'), put('Patient', 'b')]);
      const exactly = (...ids) => ({ kind: 'matches', type: 'Patient', where: EVERYTHING, ids });
      for (const wrong of [exactly(), exactly('a'), exactly('a', 'c'), exactly('a', 'b', 'c')]) {
        expect(await commit(store, [put('Patient', 'c')], [exactly('a', 'b'), wrong])).toBe(wrong);
      }
      expect(await commit(store, [put('Patient', 'c')], [exactly('b', 'a')])).toBeUndefined();
    });

    it('loses no increment that a global precondition guards', async () => {
      const store = await fresh();
      const key = ['user', 'counter'];
      const increment = async () => {
        const value = await store.getGlobal(key);
        const set = { kind: 'set', key, value: String(Number(value ?? 0) + 1) };
        if (await commit(store, [], [{ kind: 'global', key, value }], [set])) await increment();
      };
      await Promise.all(times(10, increment));
      expect(await store.getGlobal(key)).toBe('10');
    });

    it('fails a bad commit alone', async () => {
      const store = await fresh();
      const tooLong = { kind: 'set', key: ['user', 'g', 'x'.repeat(100_000)], value: '' };
      const [first, bad, last] = await Promise.allSettled([
        commit(store, [put('Patient', 'a')]),
        commit(store, [put('Patient', 'b')], [], [tooLong]),
        commit(store, [put('Patient', 'c')]),
      ]);
      expect([first.status, last.status]).toEqual(['fulfilled', 'fulfilled']);
      expect(bad).toMatchObject({
        reason: { status: 400, message: expect.stringContaining('limit') },
      });
      expect(await findIds(store, 'Patient', EVERYTHING)).toEqual(['a', 'c']);
    });

    it('never shows part of a large commit', async () => {
      const store = await fresh();
      const writes = times(4000, (n) => put('Patient', `p${n}`, 1, [], { pad: 'x'.repeat(900) }));
      const counts = new Set();
      let isDone = false;
      const saving = save(store, writes).finally(() => {
        isDone = true;
      });
      while (!isDone) {
        counts.add(await store.count('Patient', { kind: 'not', of: where('none_') }));
        await new Promise(setImmediate);
      }
      await saving;
      counts.add(await store.count('Patient', EVERYTHING));
      expect([...counts]).toEqual([0, 4000]);
    });

    it('finishes commits in flight before it closes', async () => {
      const store = await fresh();
      const saving = commit(store, [put('Patient', 'a')]);
      await store.close();
      expect(await Promise.race([saving, 'pending'])).toBeUndefined();
    });

    it('reindexes only resources that are still at the version given', async () => {
      const store = await fresh();
      const old = [term('name_', 'old')];
      await save(store, [put('Patient', 'a', 1, old), put('Patient', 'b', 1, old)]);
      await save(store, [
        put('Patient', 'b', 2, old),
        put('Patient', 'c'),
        remove('Patient', 'c', 2),
      ]);
      const before = await store.read('Patient', 'a');
      const terms = [term('name_', 'new')];
      await store.reindex([
        ...['a', 'b', 'never'].map((id) => ({ type: 'Patient', id, version: 1, terms })),
        { type: 'Patient', id: 'c', version: 2, terms },
      ]);
      expect(await findIds(store, 'Patient', where('name_', equals('new')))).toEqual(['a']);
      expect(await findIds(store, 'Patient', where('name_', equals('old')))).toEqual(['b']);
      expect(await store.read('Patient', 'a')).toEqual(before);
    });
  });
}
