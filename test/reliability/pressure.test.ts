import { execFileSync, spawnSync } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { bundleOf, entry, messageOf } from '../support/client.js';
import { patient, times } from '../support/resources.js';
import { runCli, startServer } from '../support/server.js';

const hasPrlimit = spawnSync('prlimit', ['--version']).status === 0;

test.skipIf(!hasPrlimit)(
  'a full disk fails writes with 507, spares reads, and is recovered from',
  async () => {
    const server = await startServer();
    // A limit on the size of files stands in for the disk, as it can be lifted again.
    const limit = (size) =>
      execFileSync('prlimit', [`--pid=${server.child.pid}`, `--fsize=${size}:`]);
    const put = (n) =>
      server.put(
        `Patient/p${n}`,
        patient({ id: `p${n}`, photo: [{ data: 'AAAA'.repeat(50_000) }] }),
      );
    limit(3_000_000);
    let stored = 0;
    let response = await put(stored);
    for (; response.status === 201 && stored < 100; response = await put(stored)) stored++;
    expect([response.status, messageOf(response)]).toEqual([
      507,
      expect.stringMatching(/disk|space/),
    ]);
    expect([(await server.get('Patient/p0')).status, await server.count('Patient')]).toEqual([
      200,
      stored,
    ]);
    limit('unlimited');
    expect((await put(stored)).status).toBe(201);
    expect((await runCli(['check', '--data', server.data])).code).toBe(0);
  },
);

test('overload gets 503 with Retry-After at once, and passes', async () => {
  const server = await startServer({
    args: ['--max-concurrent', '5'],
    sources: {
      'held.ts': `
        import { fhir } from 'fhirhook';
        const open = new Promise((resolve) => process.once('SIGUSR2', resolve));
        fhir.onBeforeSearch(() => open);`,
    },
  });
  const answered = [];
  const requests = times(20, async () => answered.push(await server.get('Patient')));
  await vi.waitFor(() => expect(answered).toHaveLength(15), 10_000);
  expect(answered.map(({ status, headers }) => `${status} ${headers['retry-after']}`)).toEqual(
    times(15, () => '503 1'),
  );
  server.child.kill('SIGUSR2');
  await Promise.all(requests);
  expect([...answered.slice(15), await server.get('Patient')].map(({ status }) => status)).toEqual(
    times(6, () => 200),
  );
});

test('each limit is refused at its default under a 256 MB heap', { timeout: 120_000 }, async () => {
  const server = await startServer({ env: { NODE_OPTIONS: '--max-old-space-size=256' } });
  const gzip = { 'content-encoding': 'gzip' };
  const xml = { 'content-type': 'application/fhir+xml' };
  const bomb = Buffer.concat(times(100, () => gzipSync(Buffer.alloc(10_000_000, ' '))));
  const copies = times(40, () => ({
    op: 'copy',
    from: '/extension',
    path: '/extension/0/extension',
  }));
  await server.save(
    patient({
      id: 'p',
      extension: times(2, () => ({ url: 'urn:x', valueString: 'x'.repeat(500) })),
    }),
  );
  for (const [request, status, message] of [
    [() => server.post('Patient', Buffer.alloc(64 * 1024 * 1024 + 1, ' ')), 413, /67108864 bytes/],
    [() => server.post('Patient', bomb, gzip), 413, /67108864 bytes/],
    [() => server.post('Patient', '['.repeat(20_000_000)), 400, /128/],
    [
      () =>
        server.post(
          'Patient',
          `<Patient xmlns="http://hl7.org/fhir">${'<extension>'.repeat(1_000_000)}`,
          xml,
        ),
      400,
      /128/,
    ],
    [
      () =>
        server.post(
          '',
          bundleOf(
            'batch',
            times(50_001, () => entry('GET', 'Patient')),
          ),
        ),
      413,
      /50000/,
    ],
    [
      () =>
        server.post('Patient', `{"resourceType":"Patient","name":[${'{},'.repeat(20_000_000)}{}]}`),
      400,
      /more values than the limit/,
    ],
    [() => server.get(`Organization?${'partof.'.repeat(5)}name=x`), 400, /4/],
    [() => server.patch('Patient/p', [...copies, ...copies]), 422, /limit|MiB/],
  ] as const) {
    const response = await request();
    expect([response.status, messageOf(response)], String(request)).toEqual([
      status,
      expect.stringMatching(message),
    ]);
  }
  expect((await server.get('Patient/p')).status).toBe(200);
});
