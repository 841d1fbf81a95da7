import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import {
  EVERYTHING,
  equals,
  faultsOf,
  put,
  save,
  temporaryFolder,
  term,
  times,
  where,
} from '../fixtures.js';
import { openStore, startPeer } from './stores.js';

function runScript(folder, body) {
  const script = `
    import { openLmdbStore } from '#dist/store/lmdb/lmdb-store.js';
    const store = await openLmdbStore(process.argv[1]);
    const set = (value) => ({ writes: [], globals: [{ kind: 'set', key: ['user', 'g'], value }] });
    ${body}`;
  execFileSync(process.execPath, ['--input-type=module', '-e', script, folder], {
    timeout: 20_000,
  });
}

/** Resolves about halfway through a commit, going by how long the same one has just taken. */
const BEGIN_LONG_COMMIT = `(async () => {
  const globals = Array.from({ length: 20000 }, (_, n) => ({ kind: 'set', key: ['user', 'n', n], value: '' }));
  const commit = () => store.commit({ writes: [], globals }, []);
  await commit();
  const timed = commit();
  await new Promise(setImmediate);
  const sent = performance.now();
  await timed;
  const took = performance.now() - sent;
  commit().catch(() => {});
  await new Promise(setImmediate);
  await new Promise((resolve) => setTimeout(resolve, took / 2));
})()`;

describe('processes on one store', () => {
  it("see each other's commits at once, even in the same turn of the event loop", async () => {
    const folder = temporaryFolder();
    const store = await openStore(folder);
    const before = store.getGlobal(['user', 'g']);
    runScript(folder, `await store.commit(set('theirs'), []);`);
    const after = store.getGlobal(['user', 'g']);
    expect([await before, await after]).toEqual([undefined, 'theirs']);
  });

  it('can create it together, and one of them wins each race', async () => {
    const folder = temporaryFolder();
    const peers = await Promise.all([startPeer(folder), startPeer(folder)]);
    for (let round = 0; round < 25; round++) {
      const same = where('mrn__', equals(`${round}`));
      const none = { kind: 'matches', type: `T${round % 5}`, where: same, ids: [] };
      const create = (peer, n) => {
        const writes = [put(none.type, `${round}-${n}`, 1, [term('mrn__', round)])];
        return peer.commit({ writes, globals: [] }, [none]);
      };
      const update = (peer) =>
        peer.commit({ writes: [put('Group', 'g', round + 1)], globals: [] }, []);
      for (const attempt of [create, update]) {
        const results = await Promise.all(peers.map(attempt));
        expect(results.filter((result) => result === undefined)).toHaveLength(1);
      }
      for (const peer of peers) expect(await peer.count(none.type, same)).toBe(1);
    }
    expect(await faultsOf(await openStore(folder))).toEqual([]);
  });

  it.each([
    ['with no other process on the store', false],
    ['while another process stays on the store', true],
  ])('lose and tear no commit when killed %s', async (_, isShared) => {
    const folder = temporaryFolder();
    const survivor = isShared ? await openStore(folder) : undefined;
    const acknowledged: string[] = [];
    for (let round = 0; round < 4; round++) {
      const peer = await startPeer(folder);
      const commit = async (name) => {
        await save(
          peer,
          times(20, (n) => put('Patient', `${name}-${n}`, 1, [term('batch', name)])),
        );
        acknowledged.push(name);
      };
      await commit(`${round}`);
      const writers = times(8, async (writer) => {
        for (let n = 0; ; n++) await commit(`${round}.${writer}.${n}`);
      });
      const stopped = Promise.allSettled(writers);
      await setTimeout(30 + 17 * round);
      await peer.kill();
      for (const { reason } of (await stopped) as any[]) expect(reason.message).toMatch(/died/);
      if (survivor) await save(survivor, [put('Group', 'g', round + 1)]);
    }
    const store = survivor ?? (await openStore(folder));
    for (const name of acknowledged) {
      expect(await store.count('Patient', where('batch', equals(name)))).toBe(20);
    }
    expect((await store.count('Patient', EVERYTHING)) % 20).toBe(0);
    expect(await faultsOf(store)).toEqual([]);
  });

  it('do not make the file grow for ever by dying in the middle of a read', async () => {
    const folder = temporaryFolder();
    const store = await openStore(folder);
    await save(store, [put('Patient', 'a')]);
    const dying = `store.read('Patient', 'a'); process.kill(process.pid, 'SIGKILL');`;
    expect(() => runScript(folder, dying)).toThrow(expect.objectContaining({ signal: 'SIGKILL' }));
    const set = { kind: 'set', key: ['user', 'g'], value: 'x'.repeat(100_000) };
    for (let n = 0; n < 50; n++) await save(store, [], [set]);
    expect(statSync(join(folder, 'data.mdb')).size).toBeLessThan(2_000_000);
  });

  it.each([
    ['its own', `await ${BEGIN_LONG_COMMIT}; process.exit(0);`],
    [
      "a worker's",
      `const { Worker } = await import('node:worker_threads');
       const code = \`(async () => {
         const { openLmdbStore } = await import(workerData.module);
         const store = await openLmdbStore(workerData.folder);
         parentPort.postMessage(await ${BEGIN_LONG_COMMIT});
       })()\`;
       const module = import.meta.resolve('#dist/store/lmdb/lmdb-store.js');
       new Worker("const { parentPort, workerData } = require('node:worker_threads');" + code, {
         eval: true, execArgv: [], workerData: { module, folder: process.argv[1] },
       }).on('message', () => process.exit(0));`,
    ],
  ])('may exit in the middle of %s commit', async (_, script) => {
    const folder = temporaryFolder();
    const store = await openStore(folder);
    runScript(folder, `await store.commit(set('first'), []); ${script}`);
    await save(store, [put('Patient', 'a')]);
    expect(await store.getGlobal(['user', 'g'])).toBe('first');
  });

  it('go on after a commit that cannot be sent to the writer', async () => {
    const folder = temporaryFolder();
    runScript(
      folder,
      `await ${BEGIN_LONG_COMMIT};
       const unsendable = { kind: 'matches', type: 'Patient', where: () => {}, ids: [] };
       await store.commit(set('refused'), [unsendable]).catch(() => store.commit(set('next'), []));
       await store.close();`,
    );
    expect(await (await openStore(folder)).getGlobal(['user', 'g'])).toBe('next');
  });
});

describe('a full disk', () => {
  it('fails the commits that do not fit with 507, and no others', async () => {
    const folder = temporaryFolder();
    const peer = await startPeer(folder, 'ulimit -f 4096');
    const huge = (id) => put('Binary', id, 1, [], { data: 'x'.repeat(6_000_000) });
    await save(peer, [put('Patient', 'before')]);
    for (const round of [1, 2]) {
      const [failed, ...others] = await Promise.allSettled([
        save(peer, [huge('huge')]),
        save(peer, [put('Group', 'beside', round)]),
        peer.read('Patient', 'before'),
      ]);
      expect(failed).toMatchObject({ reason: { status: 507 } });
      expect(others).toMatchObject([{ status: 'fulfilled' }, { value: { id: 'before' } }]);
    }
    await save(peer, [put('Binary', 'small')]);

    const store = await openStore(folder);
    expect(await store.read('Binary', 'huge')).toBeUndefined();
    await save(store, [huge('huge')]);
    expect(await faultsOf(store)).toEqual([]);
  });
});
