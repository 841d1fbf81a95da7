import { randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { freePort } from '../../../scripts/postgres.js';
import { runCli } from '../../support/server.js';
import { POSTGRES } from '../../support/store.js';
import { put, save, times } from '../fixtures.js';
import { connect, newUrl, openStore } from './stores.js';

const changed = (parts) => Object.assign(new URL(newUrl()), parts).href;
const tablesIn = (sql) => sql('SELECT tablename FROM pg_tables WHERE schemaname = current_schema');

it('makes the tables once when many servers start together', async () => {
  const url = newUrl();
  const stores = await Promise.all(times(6, () => openStore(url)));
  await save(stores[0], [put('Patient', 'a')]);
  expect(await stores[5].read('Patient', 'a')).toMatchObject({ version: 1 });
  expect(await (await connect(url))('SELECT * FROM fhirhook_schema')).toEqual([{ version: 1 }]);
});

it('refuses a newer schema, and leaves it untouched', async () => {
  const url = newUrl();
  await (await openStore(url)).close();
  const sql = await connect(url);
  await sql('INSERT INTO fhirhook_schema VALUES (99); DROP TABLE keys');
  const before = await tablesIn(sql);
  await expect(openStore(url)).rejects.toThrow(/schema version 99.*upgrade fhirhook/);
  expect(await tablesIn(sql)).toEqual(before);
});

it("leaves alone a schema with another program's table in the way", async () => {
  const url = newUrl();
  const sql = await connect(url);
  await sql(`CREATE SCHEMA ${new URL(url).searchParams.get('schema')}; CREATE TABLE keys ()`);
  await expect(openStore(url)).rejects.toThrow(/"keys" already exists/);
  expect(await tablesIn(sql)).toEqual([{ tablename: 'keys' }]);
});

it('refuses a database that is not in UTF-8', async () => {
  const name = `d${randomUUID().slice(0, 8)}`;
  await (await connect(POSTGRES))(`CREATE DATABASE ${name} ENCODING 'LATIN1' TEMPLATE template0`);
  await expect(openStore(changed({ pathname: name }))).rejects.toThrow(/LATIN1.*'UTF8'/);
});

it('takes the password from PGPASSWORD', async () => {
  const env = { PGPASSWORD: new URL(POSTGRES).password };
  const run = await runCli(['user', 'list', '--store', changed({ password: '' })], { env });
  expect(run.code, run.stderr).toBe(0);
});

const closedPort = await freePort();

it.each([
  ['password', changed({ password: 'hunter2' }), /password authentication failed/],
  ['database', changed({ pathname: 'nowhere' }), /"nowhere" does not exist/],
  ['port', changed({ port: closedPort }), /ECONNREFUSED/],
  ['schema', changed({ search: 'schema=a"b' }), /lower-case letters/],
  ['URL', `postgres://me:hunter2/@127.0.0.1:${closedPort}/db`, /percent-encode/],
  ['escape', `postgres://127.0.0.1:${closedPort}/hunter2@127.0.0.1/db`, /percent-encode/],
  ['standby', `${newUrl()}&options=-c%20default_transaction_read_only%3Don`, /read-only/],
])('names a bad %s in one line that holds no password', async (_, url, cause) => {
  const { code, stdout, stderr } = await runCli(['serve', '--port', '0', '--store', url]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^fhirhook: .*\n$/)]);
  expect(stderr).toMatch(cause);
  expect(stdout + stderr).not.toMatch(new RegExp(`hunter2|${new URL(POSTGRES).password}`));
});
