import { describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  EVERYTHING,
  equals,
  findIds,
  put,
  remove,
  save,
  temporaryFolder,
  term,
  times,
  where,
} from '../fixtures.js';
import { openStore } from './stores.js';

const COUNT = 8000;
const scanOfAll = { kind: 'not', of: where('none_') };

async function largeStore() {
  const store = await openStore(temporaryFolder());
  const terms = (n) => [term('subj_', 'busy', 'Patient'), term('~code', n)];
  await save(store, [put('Patient', 'busy'), put('Patient', 'idle')]);
  await save(
    store,
    times(COUNT, (n) => put('Observation', `o${n}`, 1, terms(n))),
  );
  return store;
}

describe('a long search', () => {
  it('lets other work in, keeps to its snapshot, and is waited for by close', async () => {
    const store = await largeStore();
    const events: string[] = [];
    const counts = times(20, () => store.count('Observation', scanOfAll));
    void Promise.race(counts).then(() => events.push('count'));
    setImmediate(() => events.push('turn'));
    await save(store, [remove('Observation', `o${COUNT - 1}`, 2)]);
    expect(await store.count('Observation', EVERYTHING)).toBe(COUNT - 1);
    await store.close();
    expect(new Set(await Promise.all(counts))).toEqual(new Set([COUNT]));
    expect(events).toEqual(['turn', 'count']);
  });

  it('stops when its deadline passes part-way', async () => {
    const store = await largeStore();
    const deadline = Date.now() + 60_000;
    const counting = store.count('Observation', scanOfAll, deadline);
    const clock = vi.spyOn(Date, 'now').mockReturnValue(deadline + 1);
    onTestFinished(() => clock.mockRestore());
    await expect(counting).rejects.toMatchObject({ issues: [{ code: 'too-costly' }] });
  });

  it('joins to a resource that thousands refer to', async () => {
    const store = await largeStore();
    const last = where('~code', equals(`${COUNT - 1}`));
    const has = { kind: 'has', indexes: ['subj_'], bases: [''], type: 'Observation', where: last };
    expect(await findIds(store, 'Patient', has)).toEqual(['busy']);
  });
});
