import { expect, test, vi } from 'vitest';
import { folder, modules } from '../support/files.js';
import { rawRequest } from '../support/raw-http.js';
import { identified, patient, times } from '../support/resources.js';
import { runCli, startServer } from '../support/server.js';

const sources = {
  'pid.ts': `
    import { fhir } from 'fhirhook';
    fhir.onAfterRequest(({ response }) => { response.headers.pid = String(process.pid); });`,
};
const server = await startServer({ sources, args: ['--workers', '2'] });

/** Each on a connection of its own, so that the workers take turns. */
const send = (method, path, body?, headers = {}) =>
  rawRequest(`${server.url}/${path}`, {
    method,
    agent: false,
    headers,
    body: JSON.stringify(body),
  });
const pidsOf = (answers) => [...new Set<number>(answers.map(({ headers }) => Number(headers.pid)))];
const statusesOf = (answers) => answers.map(({ status }) => status).sort();
const isRunning = (pid) => {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
};

test("workers read each other's writes at once", async () => {
  const answers = [];
  for (let version = 1; version <= 20; version++) {
    answers.push(await send('PUT', 'Patient/p', patient({ id: 'p' })));
    const reads = await Promise.all(times(4, () => send('GET', 'Patient/p')));
    expect(reads.map(({ headers }) => headers.etag)).toEqual(times(4, () => `W/"${version}"`));
    answers.push(...reads);
  }
  expect(pidsOf(answers)).toHaveLength(2);
});

test('of racing conditional creates and If-Match updates, exactly one wins', async () => {
  const all = [];
  for (let round = 0; round < 5; round++) {
    const condition = { 'if-none-exist': `identifier=r${round}` };
    const creates = await Promise.all(
      times(16, () => send('POST', 'Patient', identified(`r${round}`), condition)),
    );
    expect(statusesOf(creates)).toEqual([...times(15, () => 200), 201]);
    const made = JSON.parse(creates[0].text);
    const updates = await Promise.all(
      times(16, () => send('PUT', `Patient/${made.id}`, made, { 'if-match': 'W/"1"' })),
    );
    expect(statusesOf(updates)).toEqual([200, ...times(15, () => 412)]);
    const plain = await Promise.all(times(16, () => send('PUT', `Patient/${made.id}`, made)));
    expect(statusesOf(plain)).toEqual(times(16, () => 200));
    all.push(...creates, ...updates);
  }
  expect(pidsOf(all)).toHaveLength(2);
});

test('/metrics is the sum over the workers', async () => {
  await Promise.all(times(10, () => send('GET', 'Patient/none')));
  const { text } = await rawRequest(new URL('/metrics', server.url));
  expect(text).toContain(
    'fhirhook_request_duration_seconds_count{interaction="read",status="404"} 10',
  );
});

test('a worker that dies is replaced, and none outlives the supervisor', async () => {
  const pids = async () => pidsOf(await Promise.all(times(8, () => send('GET', 'Patient/p'))));
  const [victim] = await pids();
  process.kill(victim, 'SIGKILL');
  await vi.waitFor(() => expect(server.output.stderr).toContain('A worker is down'), 10_000);
  await vi.waitFor(
    async () => expect((await pids()).filter((pid) => pid !== victim)).toHaveLength(2),
    20_000,
  );
  const living = await pids();
  await server.stop('SIGKILL');
  await vi.waitFor(() => expect(living.filter(isRunning)).toEqual([]), 10_000);
});

test('SIGTERM stops all, and a broken module is reported once', async () => {
  expect((await (await startServer({ args: ['--workers', '2'] })).stop()).code).toBe(0);
  const hooks = modules({ 'bad.ts': 'throw new Error("broken on purpose");' });
  const { code, stderr } = await runCli([
    'serve',
    '--port',
    '0',
    '--workers',
    '3',
    '--data',
    folder(),
    '--hooks',
    hooks,
  ]);
  expect([code, stderr.match(/fhirhook: .*broken on purpose/g)?.length]).toEqual([1, 1]);
});
