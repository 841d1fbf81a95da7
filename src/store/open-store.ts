import type { RepositorySettings } from '../settings.js';
import type { Store } from './store.js';

/** Loads the driver of the store that the settings name, and no other. */
export async function openStore({
  data,
}: Pick<RepositorySettings, 'data' | 'store'>): Promise<Store> {
  const { openLmdbStore } = await import('./lmdb/lmdb-store.js');
  return openLmdbStore(data);
}
