import { startPostgres } from '../../scripts/postgres.js';

/** The global set-up of the `postgres` project. Nothing crashes this server, so it need not flush. */
export default async function setUp({ provide }) {
  const { url, stop } = await startPostgres({ settings: { fsync: 'off', max_connections: 300 } });
  provide('postgres', url);
  return stop;
}
