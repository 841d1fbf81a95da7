import fs from 'node:fs/promises';
import { join } from 'node:path';
import type { RootDatabase } from 'lmdb';
import { SetupError } from '../../setup-error.js';
import { DATA_FILE } from './data-file.js';

/** Copies one snapshot of a store into an empty or new folder. */
export async function backUp(root: RootDatabase, directory: string): Promise<void> {
  // A copy that was interrupted must not look like a store.
  const partial = join(directory, 'partial');
  try {
    await fs.mkdir(directory, { recursive: true, mode: 0o700 });
    if ((await fs.readdir(directory)).length > 0) throw new Error('the folder is not empty');
    await fs.chmod(directory, 0o700);
    await fs.mkdir(partial);
    try {
      await root.backup(partial, false);
      await fs.chmod(join(partial, DATA_FILE), 0o600);
      await flush(join(partial, DATA_FILE));
      await fs.rename(join(partial, DATA_FILE), join(directory, DATA_FILE));
    } finally {
      await fs.rm(partial, { recursive: true });
    }
    await flush(directory);
  } catch (cause) {
    throw new SetupError(
      `Cannot back up to ${directory} (${(cause as Error).message}). ` +
        'Choose a new or empty folder with room for the store.',
      { cause },
    );
  }
}

async function flush(path: string): Promise<void> {
  const file = await fs.open(path, 'r');
  try {
    await file.sync();
  } finally {
    await file.close();
  }
}
