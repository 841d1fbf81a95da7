/** For commands that need the store and nothing else. */
import type { Command } from 'commander';
import { REPOSITORY_SETTINGS, type RepositorySettings, resolveSettings } from '../settings.js';
import { openStore } from '../store/open-store.js';
import type { Store } from '../store/store.js';
import { addSettings, givenSettings } from './options.js';

export function addStoreSettings(command: Command): Command {
  return addSettings(command, REPOSITORY_SETTINGS, ['data', 'store']);
}

export async function withStore<T>(
  command: Command,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  const given = givenSettings<RepositorySettings>(command, REPOSITORY_SETTINGS);
  const store = await openStore(resolveSettings(REPOSITORY_SETTINGS, given));
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}
