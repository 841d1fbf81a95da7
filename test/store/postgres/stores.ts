import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { expect, onTestFinished } from 'vitest';
import { openPostgresStore } from '#dist/store/postgres/postgres-store.js';
import { storeOf } from '../../support/store.js';

/** Of a schema that does not exist yet. */
export const newUrl = () => storeOf(randomUUID()).store as string;

export async function openStore(url = newUrl()) {
  const store = await openPostgresStore(url);
  onTestFinished(() => store.close());
  return store;
}

/** Runs SQL on a store's tables behind its back, on one connection. */
export async function connect(url) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  onTestFinished(() => client.end());
  await client.query(`SET search_path = ${new URL(url).searchParams.get('schema') ?? 'fhirhook'}`);
  return async (text, values?) => (await client.query(text, values)).rows;
}

/**
 * Starts a commit that creates the resource `name`, and keeps it open once it has its locks and its
 * time: it waits on a rival row, which `release` rolls back.
 */
export async function holdOpen(url, name, start) {
  const sql = await connect(url);
  await sql('BEGIN');
  await sql('INSERT INTO resources VALUES (-1, 0, 1, $1)', [name]);
  const outcome = start();
  outcome.catch(() => {});
  const waiting = `SELECT pid FROM pg_locks
    WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))`;
  await expect.poll(() => sql(waiting), { timeout: 10_000, interval: 10 }).toHaveLength(1);
  const [{ pid }] = await sql(waiting);
  return { pid, outcome, release: () => sql('ROLLBACK').then(() => outcome) };
}
