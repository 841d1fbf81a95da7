/* What the store's design relies on in the lmdb package. An upgrade that changes it fails here. */
import { open } from 'lmdb';
import { describe, expect, it, onTestFinished } from 'vitest';
import { openEnvironment } from '#dist/store/lmdb/environment.js';
import { temporaryFolder } from '../fixtures.js';

function openLibrary(path = temporaryFolder()) {
  const root = open({ path, noSubdir: false, overlappingSync: false });
  onTestFinished(() => root.close());
  return root;
}

describe('lmdb', () => {
  it('rolls back a synchronous or child transaction that throws, but not a plain one', async () => {
    const db = openLibrary();
    const failing = (key) => () => {
      db.putSync(key, 1);
      throw new Error('stop');
    };
    expect(() => db.transactionSync(failing('sync'))).toThrow('stop');
    await expect(db.childTransaction(failing('child'))).rejects.toThrow('stop');
    await expect(db.transaction(failing('plain'))).rejects.toThrow('stop');
    expect([...db.getKeys()]).toEqual(['plain']);
  });

  it('takes keys of up to 1,978 bytes', () => {
    const db = openLibrary();
    db.putSync(Buffer.alloc(1978, 'k'), 1);
    expect(() => db.putSync(Buffer.alloc(1979, 'k'), 1)).toThrow(/key size/i);
  });

  it("shows another handle's commit only once the snapshot is reset", () => {
    const folder = temporaryFolder();
    const [reader, writer] = [openLibrary(folder), openLibrary(folder)];
    expect(reader.get('key')).toBeUndefined();
    writer.putSync('key', 1);
    expect(reader.get('key')).toBeUndefined();
    reader.resetReadTxn();
    expect(reader.get('key')).toBe(1);
  });

  it('is opened with no flag that puts off a flush', async () => {
    const { root } = openEnvironment(temporaryFolder());
    onTestFinished(() => root.close());
    const { nativeAddon } = (await import('lmdb')) as any;
    const [OVERLAPPING_SYNC, NO_SYNC, NO_META_SYNC, MAP_ASYNC] = [
      0x1000, 0x10000, 0x40000, 0x100000,
    ];
    const flags = nativeAddon.getEnvFlags(root.env.address);
    expect(flags & (OVERLAPPING_SYNC | NO_SYNC | NO_META_SYNC | MAP_ASYNC)).toBe(0);
  });
});
