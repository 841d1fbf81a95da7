import fs from 'node:fs';
import { join } from 'node:path';
import { open } from 'lmdb';
import { describe, expect, it } from 'vitest';
import { openLmdbStore } from '#dist/store/lmdb/lmdb-store.js';
import { put, save, temporaryFolder, term, times } from '../fixtures.js';
import { openStore, withRawGlobals } from './stores.js';

async function closedStore(writes = times(300, (n) => put('Patient', `p${n}`))) {
  const folder = join(temporaryFolder(), 'my data.v1');
  const store = await openLmdbStore(folder);
  await save(store, writes);
  await store.close();
  return { folder, file: join(folder, 'data.mdb'), store };
}

async function expectRefused(folder, message) {
  const file = join(folder, 'data.mdb');
  const content = () => fs.existsSync(file) && fs.readFileSync(file).toString('base64');
  const before = content();
  const error = await openLmdbStore(folder).catch((error) => error);
  expect(error).toMatchObject({ name: 'SetupError', message: expect.stringMatching(message) });
  expect(error.message).toContain(folder);
  expect(error.message).not.toContain('\n');
  expect(content() === before).toBe(true);
}

describe('opening a store', () => {
  it('makes a folder and files for their owner alone', async () => {
    const { folder } = await closedStore();
    const modeOf = (name) => fs.statSync(join(folder, name)).mode & 0o777;
    expect(fs.readdirSync(folder).sort()).toEqual(['data.mdb', 'lock.mdb']);
    expect(['.', 'data.mdb', 'lock.mdb'].map(modeOf)).toEqual([0o700, 0o600, 0o600]);
  });

  it('refuses a newer format', async () => {
    const { folder } = await closedStore();
    await withRawGlobals(folder, (global) =>
      global('meta').putSync(Buffer.from('format'), Buffer.from('2')),
    );
    await expectRefused(folder, /format version 2.*Upgrade/);
  });

  it('refuses a path with a file in it', async () => {
    const { file } = await closedStore();
    await expectRefused(file, /a file is in the way/);
    await expectRefused(join(file, 'below'), /a file is in the way/);
  });

  it.skipIf(process.getuid?.() === 0)('refuses a folder that it cannot write to', async () => {
    const folder = temporaryFolder();
    fs.chmodSync(folder, 0o500);
    await expectRefused(folder, /permission denied/);
  });

  it.each([
    ['text', () => 'not a database'],
    ['zeros', (sound) => Buffer.alloc(sound.length)],
    ['one header page', (sound) => sound.subarray(0, 4096)],
    ['only its headers', (sound) => sound.subarray(0, 8192)],
    ['its first half', (sound) => sound.subarray(0, sound.length / 2)],
    ['noise after its headers', (sound) => sound.fill('noise', 8192)],
    ['zeros after its headers', (sound) => sound.fill(0, 8192)],
  ])('refuses a data file that holds %s', async (_, damage) => {
    const { folder, file } = await closedStore();
    fs.writeFileSync(file, damage(fs.readFileSync(file)));
    await expectRefused(folder, /not hold a sound fhirhook store/);
  });

  it("refuses another program's LMDB file", async () => {
    const folder = temporaryFolder();
    const theirs = open({ path: folder, noSubdir: false });
    await theirs.put('their', 'data');
    await theirs.close();
    await expectRefused(folder, /another program/);
  });

  it('opens a sound file that ends before its last, free, pages', async () => {
    const { folder, file } = await closedStore();
    const content = fs.readFileSync(file);
    for (const lastPage of [144, 4096 + 144]) {
      content.writeBigUInt64LE(content.readBigUInt64LE(lastPage) + 3n, lastPage);
    }
    fs.writeFileSync(file, content);
    expect(await (await openStore(folder)).read('Patient', 'p1')).toMatchObject({ id: 'p1' });
  });

  it('answers 503 once closed', async () => {
    const { store } = await closedStore();
    await expect(store.read('Patient', 'p1')).rejects.toMatchObject({ status: 503 });
    await expect(save(store, [put('Patient', 'a')])).rejects.toMatchObject({ status: 503 });
  });

  it('never lets time run backwards', async () => {
    const { folder } = await closedStore();
    const future = Date.now() + 3_600_000;
    const clock = Buffer.alloc(6);
    clock.writeUIntBE(future, 0, 6);
    await withRawGlobals(folder, (global) => global('meta').putSync(Buffer.from('clock'), clock));
    const [write] = await save(await openStore(folder), [put('Patient', 'a')]);
    expect(write.lastUpdated).toBe(future + 1);
  });
});

describe('format version 1', () => {
  it('lays out its globals as docs/storage.md says', async () => {
    const terms = [term('name_', 'é', 'x'), term('name_', 'y'.repeat(200)), term('~only', 'z')];
    const [first, second] = [put('Patient', 'a'), put('Patient', 'a', 2, terms)];
    const { folder } = await closedStore([first]);
    const store = await openStore(folder);
    await save(store, [second], [{ kind: 'set', key: ['user', 'g', -1, 1, 'a\0'], value: 'é' }]);
    await store.close();

    const hex = (text) => Buffer.from(text).toString('hex');
    const [t1, t2] = [first, second].map((w) => w.lastUpdated.toString(16).padStart(12, '0'));
    const [type, serial, v1, v2] = ['0001', '0000000001', '00000001', '00000002'];
    const expected = {
      meta: {
        [`${hex('M')}${type}${hex('name_')}`]: '',
        [`${hex('N')}${type}`]: '000000000001',
        [hex('TPatient')]: type,
        [hex('clock')]: t2,
        [hex('format')]: hex('1'),
        [hex('serial')]: '000000000001',
      },
      ids: { [`${type}6100`]: serial + v2 + t2 },
      current: { [type + serial]: `${v2}${t2}0161${hex(`\0${terms.join('\0')}`)}` },
      log: {
        [type + t1 + serial + v1]: `0d0161${hex(first.bytes)}`,
        [type + t2 + serial + v2]: `090161${hex(second.bytes)}`,
      },
      versions: { [serial + v1]: t1 },
      index: {
        [`${type}${hex('name_é')}00${serial}`]: '',
        [`${type}${hex(`name_${'y'.repeat(128)}`)}00${serial}`]: '',
      },
      named: { '7502670001400fffffffffffff01bff0000000000000026100ff00': hex('é') },
    };
    await withRawGlobals(folder, (global) => {
      for (const [name, nodes] of Object.entries(expected)) {
        const found = [...global(name).getRange()].map(({ key, value }) => [hex(key), hex(value)]);
        expect(Object.fromEntries(found), name).toEqual(nodes);
      }
    });
  });
});
