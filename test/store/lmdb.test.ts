import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { openLmdbStore } from '#dist/store/lmdb/lmdb-store.js';
import { describeStoreContract } from './contract.js';

const folder = mkdtempSync(join(tmpdir(), 'fhirhook-contract-'));
afterAll(() => rmSync(folder, { recursive: true }));

describeStoreContract(() => openLmdbStore(mkdtempSync(join(folder, 'store.'))));
