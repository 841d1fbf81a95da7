// The PostgreSQL under HAPI and under fhirhook: the same settings, a cluster each.
import pg from 'pg';
import { startPostgres } from '../../scripts/postgres.js';
import { atEnd } from '../cleanup.js';

/** The usual first changes for a small server on an SSD. Commits are still flushed. */
const SETTINGS = {
  shared_buffers: '512MB',
  work_mem: '16MB',
  max_wal_size: '4GB',
  random_page_cost: 1.1,
  jit: 'off',
  // The planner needs statistics while the import is still filling empty tables.
  autovacuum_naptime: '10s',
};

export async function openDatabase(directory) {
  const starting = startPostgres({ directory, settings: SETTINGS });
  const close = atEnd(async () => (await starting.catch(() => undefined))?.stop());
  const { url, pid } = await starting;
  return {
    url,
    pid,
    close,
    /** Finishes the housekeeping that an import leaves, and gives the size without the WAL. */
    async settle() {
      const client = new pg.Client(url);
      await client.connect();
      try {
        const tables = await client.query('SELECT FROM pg_stat_user_tables');
        if (tables.rowCount === 0) throw new Error('The server stored nothing in PostgreSQL');
        await client.query('VACUUM ANALYZE');
        await client.query('CHECKPOINT');
        const { rows } = await client.query('SELECT pg_database_size(current_database()) AS size');
        return Number(rows[0].size);
      } finally {
        await client.end();
      }
    },
  };
}
