// Two server processes on a PostgreSQL of their own, which flushes to disk and gets killed.
import { once } from 'node:events';
import { createServer, connect as dial } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { startPostgres } from '../../../scripts/postgres.js';
import { nextPath } from '../../support/client.js';
import { atEnd } from '../../support/files.js';
import { patient, times } from '../../support/resources.js';
import { httpClient, runCli, startServer } from '../../support/server.js';
import { EVERYTHING } from '../fixtures.js';
import { holdOpen, openStore } from './stores.js';

// The servers must overrule this default, or the crash would lose writes.
const database = await startPostgres({
  settings: { synchronous_commit: 'off', wal_writer_delay: '10s' },
});
atEnd(database.stop);
const store = ['--store', database.url];
const args = [...store, '--auth', 'oauth', '--base-url', 'http://127.0.0.1/fhir/r4'];
const servers = await Promise.all(times(2, () => startServer({ args })));
const token = (await runCli(['token', ...store, '--scope', 'system/*.*'])).stdout.trim();
const [one, two] = servers.map(({ url }) => httpClient(url, { authorization: `Bearer ${token}` }));

const on = (n) => (n % 2 ? one : two);
const local = (url) => url.replace(/^.*?\/fhir\/r4\//, '');
const statuses = async (all) => (await Promise.all(all)).map(({ status }) => status).sort();
const soon = (read) => expect.poll(read, { timeout: 20_000, interval: 20 });

it('follows a paging link on the other server', async () => {
  for (let n = 0; n < 5; n++)
    await on(n).save(patient({ id: `p${n}`, name: [{ family: 'Page' }] }));
  const ids = [];
  for (let n = 0, path = 'Patient?family=Page&_count=2&_sort=-_id'; path; n++) {
    const { json } = await on(n).get(path);
    ids.push(...json.entry.map(({ resource }) => resource.id));
    path = nextPath(json);
  }
  expect(ids).toEqual(['p4', 'p3', 'p2', 'p1', 'p0']);
});

it('indexes by a new SearchParameter all that either server writes meanwhile', async () => {
  const eyed = patient({ extension: [{ url: 'urn:test:eyes', valueCode: 'blue' }] });
  const writing = times(6, async (n) => {
    for (let i = 0; i < 10; i++) await on(n).save(eyed);
  });
  await one.save({
    resourceType: 'SearchParameter',
    url: 'urn:test:eyes',
    name: 'Eyes',
    status: 'active',
    description: 'Eye colour',
    code: 'eyes',
    base: ['Patient'],
    type: 'token',
    expression: "Patient.extension('urn:test:eyes').value",
  });
  await Promise.all(writing);
  expect(await two.count('Patient?eyes=blue')).toBe(60);
});

it('lets one conditional create win, and one If-Match', async () => {
  const body = patient({ identifier: [{ value: 'race' }] });
  const creates = times(10, (n) =>
    on(n).post('Patient', body, { 'if-none-exist': 'identifier=race' }),
  );
  expect(await statuses(creates)).toEqual([...times(9, () => 200), 201]);
  const [id] = await one.ids('Patient?identifier=race');
  const updates = times(10, (n) =>
    on(n).put(`Patient/${id}`, { ...body, id }, { 'if-match': 'W/"1"' }),
  );
  expect(await statuses(updates)).toEqual([200, ...times(9, () => 412)]);
});

it('exports a write that committed late, and serves the export from the other server', async () => {
  const device = (id) => ({ resourceType: 'Device', id });
  const held = await holdOpen(database.url, 'Device/late', () => one.save(device('late')));
  await two.save(device('early'));
  const kickOff = two.get('$export?_type=Device', { prefer: 'respond-async' });
  await setTimeout(200);
  await held.release();
  const job = local((await kickOff).headers['content-location']);
  await soon(async () => (await one.get(job)).status).toBe(200);
  const file = await one.get(local((await one.get(job)).json.output[0].url));
  const lines = file.bytes.toString().trim().split('\n');
  expect(lines.map((line) => JSON.parse(line).id).sort()).toEqual(['early', 'late']);
});

it('answers 503 within seconds when the database goes silent, and recovers', async () => {
  const sockets = [];
  let isSilent = false;
  const relay = createServer((near) => {
    sockets.push(near.on('error', () => {}));
    if (isSilent) return;
    const far = dial(+new URL(database.url).port, '127.0.0.1').on('error', () => {});
    sockets.push(near.pipe(far));
    far.pipe(near);
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  atEnd(() => relay.close() && sockets.map((socket) => socket.destroy()));
  const { port } = relay.address() as any;
  const relayed = await openStore(Object.assign(new URL(database.url), { port }).href);
  const count = () => relayed.count('Device', EVERYTHING).catch(({ status }) => status);
  expect(await count()).toBe(2);

  isSilent = true;
  for (const socket of sockets) socket.unpipe();
  expect([await count(), await count()]).toEqual([503, 503]);
  isSilent = false;
  await soon(count).toBe(2);
});

it('loses no acknowledged write when a server is killed, and then the database', async () => {
  const acknowledged = [];
  const refusals = [];
  let isRunning = true;
  const clients = times(8, async (n) => {
    while (isRunning) {
      const body = { resourceType: 'Basic', code: { text: 'load' } };
      const response = await on(n)
        .post('Basic', body)
        .catch(() => undefined);
      if (response?.status === 201) acknowledged.push(response.json.id);
      else await setTimeout(20, response && refusals.push(response));
    }
  });
  const moreWrites = () => {
    const wanted = acknowledged.length + 50;
    return soon(() => acknowledged.length).toBeGreaterThan(wanted);
  };
  const health = async () => (await fetch(new URL('/health', servers[1].url))).status;
  try {
    await moreWrites();
    await servers[0].stop('SIGKILL');
    await moreWrites();
    await database.kill();
    expect([await health(), (await two.get('Patient/p0')).status]).toEqual([503, 503]);
    await soon(() => refusals.length).toBeGreaterThan(8);
    await database.restart();
    await soon(health).toBe(200);
    await moreWrites();
  } finally {
    isRunning = false;
    await Promise.all(clients);
  }

  const answers = refusals.map(({ status, headers }) => `${status} ${headers['retry-after']}`);
  expect([...new Set(answers)]).toEqual(['503 1']);
  const stored = new Set(await two.ids('Basic?_count=1000'));
  expect(acknowledged.filter((id) => !stored.has(id))).toEqual([]);
  expect((await runCli(['check', ...store])).code).toBe(0);
  const { stdout, stderr } = servers[1].output;
  expect(stdout + stderr).not.toContain(new URL(database.url).password);
}, 90_000);
