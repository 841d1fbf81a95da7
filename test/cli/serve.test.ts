import { join } from 'node:path';
import { createRepository } from 'fhirhook';
import { expect, test, vi } from 'vitest';
import { folder, modules } from '../support/files.js';
import { patient } from '../support/resources.js';
import { runCli, startServer } from '../support/server.js';

test('--help has examples, and --version works', async () => {
  const [help, version] = await Promise.all([runCli(['serve', '--help']), runCli(['--version'])]);
  expect(help).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/FHIR_HOOK_TIMEOUT.*Examples:/s),
  });
  expect(version).toMatchObject({ code: 0, stdout: expect.stringMatching(/^\d+\.\d+\.\d+\n$/) });
});

test.each([
  [['serve', '--port', 'x'], {}, /--port must be a whole number/],
  [['serve'], { FHIR_TIMEZONE: 'Mars' }, /FHIR_TIMEZONE must be a time zone/],
  [['serve', '--prot', '1'], {}, /--port/],
  [['swerve'], {}, /serve/],
])('%j is a usage error', async (args, env, message) => {
  expect(await runCli(args, { env })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
});

test('a failure to start is one line that names the cause', async () => {
  const { url } = await startServer();
  const file = join(folder({ file: '' }), 'file');
  const python = ['--hooks', modules({ 'a.py': 'import fhirhook' }), '--python', '/no/such/python'];
  for (const [args, message] of [
    [['--port', new URL(url).port], /Port \d+ on 127.0.0.1 is in use.*--port/],
    [['--data', join(file, 'data')], /as the data folder/],
    [python, /\/no\/such\/python/],
  ] as const) {
    const { code, stderr } = await runCli(['serve', '--port', '0', '--data', folder(), ...args]);
    expect([code, ...stderr.trim().split('\n')]).toEqual([1, expect.stringMatching(message)]);
  }
});

test('the library checks its options too', async () => {
  await expect(createRepository({ dat: 'x' } as any)).rejects.toThrow(/Unknown option "dat"/);
  await expect(createRepository({ maxCount: -1 })).rejects.toThrow(/maxCount must be/);
});

test('SIGTERM lets a request in flight finish', async () => {
  const server = await startServer({
    sources: {
      'slow.ts': `
        import { fhir } from 'fhirhook';
        fhir.onBeforeCreate(async () => {
          console.error('began');
          await new Promise((resolve) => setTimeout(resolve, 300));
        });
        fhir.onShutdown(() => console.error('farewell'));
        setInterval(() => {}, 1000);`,
    },
  });
  expect(await (await fetch(new URL('/health', server.url))).json()).toEqual({ status: 'ok' });
  const saving = server.put('Patient/late', patient({ id: 'late' }));
  await vi.waitFor(() => expect(server.output.stderr).toContain('began'), 10_000);
  expect(await server.stop()).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('farewell'),
  });
  expect((await saving).status).toBe(201);
  expect((await (await startServer({ data: server.data })).get('Patient/late')).status).toBe(200);
});
