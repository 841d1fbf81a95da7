import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { identified, loaded, ndjson, observation, patient, patients } from '../bulk/fixtures.js';
import { folder, modules } from '../support/files.js';
import { openTestRepository } from '../support/repository.js';
import { runCli, spawnCli, startServer } from '../support/server.js';

const TAGGING = {
  'tag.py': `
    from fhirhook import fhir

    @fhir.on_before_create("Patient")
    def tag(service, request, body, timeout):
        body["meta"] = {"tag": [{"code": "loaded"}]}`,
};

describe('fhirhook load', () => {
  it('loads beside a server, reports a bad record as plain text, and exits 1', async () => {
    const server = await startServer();
    const path = folder({
      'a\x1b[2J.ndjson': ndjson(patient('a'), '{]', observation('o', 'Patient?identifier=1')),
    });
    const { code, stdout, stderr } = await runCli(['load', path, '--data', server.data]);
    expect(code).toBe(1);
    expect(stdout).toMatch(/^Patient +1 +0 +0 +0\nunknown +0 +0 +0 +1\nTotal +2 +0 +0 +1$/m);
    expect(stderr).toContain('a [2J.ndjson:2: Invalid JSON');
    expect(stderr).toContain('Warning: 1 conditional reference matched nothing');
    expect(await server.ids('Patient')).toEqual(['a']);
  });

  it('runs Python hooks in every worker, and goes on after an interruption', async () => {
    const fhir = await openTestRepository();
    const args = ['load', folder({ 'a.ndjson': patients(3000) }), '--data', fhir.data, '--json'];
    args.push('--hooks', modules(TAGGING), '--workers', '2');
    const { child, ended } = spawnCli(args);
    await vi.waitUntil(() => fhir.count('Patient'), { interval: 5, timeout: 30_000 });
    child.kill('SIGINT');
    const first = await ended;
    expect([first.code, JSON.parse(first.stdout).state]).toEqual([130, 'cancelled']);
    const second = await runCli(args);
    expect(second.code, second.stderr).toBe(0);
    expect(JSON.parse(second.stdout).created + JSON.parse(first.stdout).created).toBe(3000);
    expect(await fhir.count('Patient')).toBe(3000);
    expect(await fhir.count('Patient?_tag=loaded')).toBe(JSON.parse(second.stdout).created);
  }, 90_000);

  it.each([
    [['--workers', '0'], 2, '--workers must be'],
    [['--url', 'http://me:secret@127.0.0.1'], 2, 'cannot hold credentials'],
    [['--url', 'http://127.0.0.1', '--hooks', 'h'], 2, '--hooks is for the store'],
    [[], 1, 'There is no .json'],
  ])('refuses %j and makes no store', async (args, code, cause) => {
    const cwd = folder();
    const run = await runCli(['load', '.', ...args], { cwd });
    expect(run).toMatchObject({ code, stderr: expect.stringContaining(cause) });
    expect(run.stderr).not.toContain('secret');
    expect(readdirSync(cwd)).toEqual([]);
  });
});

describe('--dry-run', () => {
  it('validates, and leaves no folder behind', async () => {
    const [cwd, TMPDIR] = [folder(), folder()];
    const path = folder({ 'a.ndjson': ndjson(patient('a'), patient('b', { gender: 'x' })) });
    const { code, stdout } = await runCli(['load', path, '--dry-run', '--json'], {
      cwd,
      env: { TMPDIR },
    });
    expect([code, JSON.parse(stdout)]).toMatchObject([1, { created: 1, failed: 1, dryRun: true }]);
    expect([readdirSync(cwd), readdirSync(TMPDIR)]).toEqual([[], []]);
  });

  it('runs before-hooks on the real store, but no after-hook or facade, and changes nothing', async () => {
    const { fhir } = await loaded({ 'a.ndjson': ndjson(patient('a', identified('1'))) });
    await fhir.close();
    const before = readFileSync(join(fhir.data, 'data.mdb'));
    const cwd = folder();
    const hooks = modules({
      'rules.ts': `
        import { writeFileSync } from 'node:fs';
        import { fhir, Invalid } from 'fhirhook';
        const tell = () => writeFileSync('told', '');
        fhir.onStartup(({ service }) => service.interactions.create({ resourceType: 'Patient' }));
        fhir.onBeforeCreate('Observation', async ({ body, service }) => {
          await service.interactions.create({ resourceType: 'Patient' });
          const id = body.subject.reference.slice(8);
          if (!(await service.interactions.read('Patient', id))) throw new Invalid('No patient');
        });
        fhir.onAfterCreate(tell);
        @fhir.facade('Device')
        export class Devices { update() { tell(); } }`,
    });
    const path = folder({
      'a.ndjson': ndjson(
        observation('o1', 'Patient?identifier=1'),
        observation('o2', 'Patient/b'),
        {
          resourceType: 'Device',
          id: 'd',
        },
      ),
    });
    const args = ['load', path, '--dry-run', '--json', '--data', fhir.data, '--hooks', hooks];
    const { stdout } = await runCli(args, { cwd });
    expect(JSON.parse(stdout)).toMatchObject({
      created: 2,
      problems: [{ line: 2, message: 'No patient' }],
    });
    expect(readFileSync(join(fhir.data, 'data.mdb')).equals(before)).toBe(true);
    expect(existsSync(join(cwd, 'told'))).toBe(false);
  });
});
