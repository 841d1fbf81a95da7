/*
 * LMDB maps its file and trusts it, so a file that was cut short would end the process with a
 * signal. These checks run first and turn that, and a bad folder, into a SetupError.
 */
import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { SetupError } from '../../setup-error.js';

export const DATA_FILE = 'data.mdb';
const LOCK_FILE = 'lock.mdb';

/** Each search that is paused holds a reader slot, and all processes share them. */
export const MAX_READERS = 2048;
/** A slot takes a cache line, and the header a few more. */
const LOCK_FILE_LENGTH = (MAX_READERS + 64) * 64;

/** Offsets in each of LMDB's two header pages, on a 64-bit little-endian machine. */
const HEADER = { magic: 24, pageSize: 48, lastPage: 144, length: 168 };
const MAGIC = 0xbeefc0de;

const READ_EVERYTHING = `
  const root = require(process.argv[1]).open({ path: process.argv[2], noSubdir: false, readOnly: true });
  root.getStats();
  for (const name of [...root.getKeys()])
    for (const _ of root.openDB(name, { encoding: 'binary', keyEncoding: 'binary' }).getRange());`;

export function prepareFolder(directory: string): void {
  try {
    fs.mkdirSync(directory, { recursive: true, mode: 0o700 });
    fs.accessSync(directory, fs.constants.R_OK | fs.constants.W_OK | fs.constants.X_OK);
    for (const path of [join(directory, DATA_FILE), join(directory, LOCK_FILE)]) {
      if (!fs.existsSync(path)) continue;
      if (!fs.statSync(path).isFile()) throw notAStore(directory, `${path} is not a file`);
      fs.accessSync(path, fs.constants.R_OK | fs.constants.W_OK);
    }
    checkDataFile(directory);
    allocateLockFile(join(directory, LOCK_FILE));
  } catch (error) {
    throw error instanceof SetupError ? error : unusableFolder(directory, error);
  }
}

export function unusableFolder(directory: string, cause: unknown): SetupError {
  const { code, message } = cause as NodeJS.ErrnoException;
  const reason = code === 'EEXIST' || code === 'ENOTDIR' ? 'a file is in the way' : message;
  return new SetupError(
    `Cannot use ${directory} as the data folder (${reason}). Choose a folder that you can write to.`,
    { cause },
  );
}

export function notAStore(directory: string, reason: string): SetupError {
  return new SetupError(
    `${directory} does not hold a sound fhirhook store: ${reason}. ` +
      'Restore a backup, or choose another folder.',
  );
}

/** LMDB's own lock file is sparse, and touching a new page of it on a full disk is fatal. */
function allocateLockFile(path: string): void {
  if (fs.existsSync(path)) return;
  const filled = `${path}.${randomUUID()}`;
  try {
    fs.writeFileSync(filled, Buffer.alloc(LOCK_FILE_LENGTH), { mode: 0o600 });
    try {
      fs.linkSync(filled, path);
    } catch {
      // Another process was first, or there are no hard links here and LMDB will make its own.
    }
  } finally {
    fs.rmSync(filled, { force: true });
  }
}

function checkDataFile(directory: string): void {
  const path = join(directory, DATA_FILE);
  if (!fs.statSync(path, { throwIfNoEntry: false })?.size) return;
  const file = fs.openSync(path, 'r');
  try {
    const first = readHeader(file, 0);
    const second = first && readHeader(file, first.pageSize);
    if (!first || !second)
      throw notAStore(directory, `${DATA_FILE} is damaged or not an LMDB file`);
    const needed = (Math.max(first.lastPage, second.lastPage) + 1) * first.pageSize;
    // A sound file is short too when its last pages are free, and only reading it tells which.
    if (fs.fstatSync(file).size < needed && !survivesReading(directory)) {
      throw notAStore(directory, `${DATA_FILE} is cut short`);
    }
  } finally {
    fs.closeSync(file);
  }
}

function readHeader(file: number, at: number): { pageSize: number; lastPage: number } | undefined {
  const header = Buffer.alloc(HEADER.length);
  if (fs.readSync(file, header, 0, header.length, at) < header.length) return undefined;
  const pageSize = header.readUInt32LE(HEADER.pageSize);
  const isPageSize = pageSize >= 512 && Number.isInteger(Math.log2(pageSize));
  if (header.readUInt32LE(HEADER.magic) !== MAGIC || !isPageSize) return undefined;
  return { pageSize, lastPage: Number(header.readBigUInt64LE(HEADER.lastPage)) };
}

function survivesReading(directory: string): boolean {
  const lmdb = createRequire(import.meta.url).resolve('lmdb');
  const probe = ['-e', READ_EVERYTHING, lmdb, directory];
  return spawnSync(process.execPath, probe, { stdio: 'ignore' }).status === 0;
}
