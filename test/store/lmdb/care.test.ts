import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import {
  EVERYTHING,
  equals,
  faultsOf,
  findIds,
  put,
  remove,
  save,
  temporaryFolder,
  term,
  times,
  where,
} from '../fixtures.js';
import { openStore, withRawGlobals } from './stores.js';

const patient = (n, version = 1) =>
  put('Patient', `p${n}`, version, [term('name_', `n${n}`), term('name_', 'all', version)]);

async function damagedStore(damage, count = 5) {
  const folder = temporaryFolder();
  const store = await openStore(folder);
  await save(
    store,
    times(count, (n) => patient(n)),
  );
  await save(store, [patient(1, 2), remove('Patient', 'p2', 2)]);
  expect(await faultsOf(store)).toEqual([]);
  await store.close();
  await withRawGlobals(folder, damage);
  return openStore(folder);
}

const indexKey = (value, serial) => Buffer.from(`\0\x01name_${value}\0\0\0\0\0${serial}`);
const removeFirst = (name) => (global) => global(name).removeSync([...global(name).getKeys()][0]);

describe('check', () => {
  it.each([
    ['index', 'Patient/p0 is missing from index "name_".'],
    ['current', 'Patient/p0 is missing from the current resources.'],
    ['current', 'Index "name_" has a stray key for a Patient that is not current.'],
    ['current', 'The count of Patient resources is 4, but there are 3.'],
    ['log', 'Version 1 of Patient/p0 is missing.'],
    ['versions', 'Version 1 of Patient/p1 is missing.'],
    ['ids', 'Version 1 of Patient/p0 is in the log, but its id does not lead to it.'],
    ['ids', 'Patient/p0 is listed as current at a version that is not its latest.'],
    ['meta', 'Patient/p0 has several values in index "name_", which is marked for one.'],
  ])('notices a key lost from %s: %s', async (name, fault) => {
    expect(await faultsOf(await damagedStore(removeFirst(name)))).toContain(fault);
  });

  it('notices terms that do not match the content, which reindex mends', async () => {
    const store = await damagedStore(() => {});
    await store.reindex([{ ...patient(0), terms: [term('name_', 'wrong')] }]);
    expect(await faultsOf(store)).toEqual([
      'The search terms of Patient/p0 do not match its content.',
    ]);
    await store.reindex([patient(0)]);
    expect(await faultsOf(store)).toEqual([]);
  });

  it('keeps to one snapshot while writes go on', async () => {
    const store = await damagedStore(removeFirst('index'), 300);
    const faults: string[] = [];
    for await (const fault of store.check(({ bytes }) => JSON.parse(bytes).terms)) {
      if (faults.push(fault) === 1) await save(store, [patient(299, 2), patient(300)]);
    }
    expect(faults).toHaveLength(1);
  });
});

describe('rebuildKeys', () => {
  it('mends missing and stray keys and counts, among other writes', async () => {
    const store = await damagedStore((global) => {
      global('index').clearSync();
      global('index').putSync(indexKey('stray', '\x01'), Buffer.alloc(0));
      global('index').putSync(indexKey('zz', '\x03'), Buffer.alloc(0));
      global('meta').removeSync(Buffer.from('N\0\x01'));
      removeFirst('meta')(global);
    }, 2500);
    expect(await faultsOf(store)).toContain('Index "name_" has a stray key for Patient/p0.');
    const writing = async () => {
      for (let n = 2490; n < 2500; n++) await save(store, [patient(n, 2)]);
    };
    await Promise.all([store.rebuildKeys(), writing()]);
    expect(await faultsOf(store)).toEqual([]);
    expect(await findIds(store, 'Patient', where('name_', equals('n2400')))).toEqual(['p2400']);
  });
});

describe('backup', () => {
  it('copies a live store whole, for its owner alone', async () => {
    const store = await openStore(temporaryFolder());
    const target = join(temporaryFolder(), 'copy.1');
    const commit = (round) =>
      save(
        store,
        times(100, (n) => patient(100 * round + n)),
      );
    await commit(0);
    let isDone = false;
    const copying = store.backup(target).finally(() => {
      isDone = true;
    });
    for (let round = 1; !isDone; round++) await commit(round);
    await copying;

    expect(fs.readdirSync(target)).toEqual(['data.mdb']);
    expect(fs.statSync(target).mode & 0o777).toBe(0o700);
    expect(fs.statSync(join(target, 'data.mdb')).mode & 0o777).toBe(0o600);
    const copy = await openStore(target);
    expect(await copy.read('Patient', 'p7')).toEqual(await store.read('Patient', 'p7'));
    expect((await copy.count('Patient', EVERYTHING)) % 100).toBe(0);
    await save(copy, [patient(7, 2)]);
    expect(await faultsOf(copy)).toEqual([]);
  });

  it('refuses a folder that is not empty', async () => {
    const folder = temporaryFolder();
    const store = await openStore(folder);
    await expect(store.backup(folder)).rejects.toMatchObject({
      name: 'SetupError',
      message: expect.stringContaining('not empty'),
    });
    expect(fs.readdirSync(folder).sort()).toEqual(['data.mdb', 'lock.mdb']);
  });
});
