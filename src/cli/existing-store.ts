/** For the commands that work on a store, and must not make an empty one from a mistyped path. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { REPOSITORY_SETTINGS, type RepositorySettings, resolveSettings } from '../settings.js';
import { SetupError } from '../setup-error.js';
import { DATA_FILE } from '../store/lmdb/data-file.js';
import type { LmdbStore } from '../store/lmdb/lmdb-store.js';
import type { MaintainedStore } from '../store/store.js';
import { givenSettings } from './options.js';

export function hasStore({ data, store }: RepositorySettings): boolean {
  return store !== undefined || existsSync(join(data, DATA_FILE));
}

export function settingsOfExistingStore(command: Command): RepositorySettings {
  const given = givenSettings<RepositorySettings>(command, REPOSITORY_SETTINGS);
  const settings = resolveSettings(REPOSITORY_SETTINGS, given);
  if (hasStore(settings)) return settings;
  throw new SetupError(`There is no store in ${settings.data}; name its folder with --data`);
}

export async function withExistingStore(
  command: Command,
  work: (store: MaintainedStore) => Promise<void>,
): Promise<void> {
  const { data, store: url } = settingsOfExistingStore(command);
  if (url === undefined) return withLmdbStore(data, work);
  const { openPostgresStore } = await import('../store/postgres/postgres-store.js');
  const store = await openPostgresStore(url, { create: false });
  await work(store).finally(() => store.close());
}

export async function withLmdbStore(
  data: string,
  work: (store: LmdbStore) => Promise<void>,
): Promise<void> {
  const { openLmdbStore } = await import('../store/lmdb/lmdb-store.js');
  const store = await openLmdbStore(data);
  await work(store).finally(() => store.close());
}
