import type { RepositorySettings } from '../settings.js';
import type { Store } from './store.js';

/** Loads the driver of the store that the settings name, and no other. */
export async function openStore({
  data,
  store,
}: Pick<RepositorySettings, 'data' | 'store'>): Promise<Store> {
  if (store !== undefined) {
    const { openPostgresStore } = await import('./postgres/postgres-store.js');
    return openPostgresStore(store);
  }
  const { openLmdbStore } = await import('./lmdb/lmdb-store.js');
  return openLmdbStore(data);
}
