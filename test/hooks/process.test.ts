// What only a real server process shows: signals, standard streams and the locale.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { folderOf, py, textOf } from './modules.js';

const SOON = { timeout: 15_000 };

const MODULE = py(`
  print("at import")
  @fhir.on_before_read
  def act(service, request, body, timeout):
      if request.id == "spin":
          print("spinning")
          re.match("(a+)+$", "a" * 64 + "b")
      raise Invalid(str(os.getpid()))

  @fhir.on_before_create
  def shout(service, request, body, timeout):
      name = body["name"][0]
      print('{"r": 1}', name["text"], "x" * 500_000)
      os.system("echo from a child")
      name["text"] = name["text"].upper() + open(__file__).read().strip()[-1]

  @fhir.on_shutdown
  def stop(service):
      time.sleep(0.1)
      print("shut down", service.interactions.read("Patient", "a"))
  # ß`);

async function serve(env = {}) {
  const flags = ['--port', '0', '--data', folderOf(), '--hooks', folderOf({ 'a.py': MODULE })];
  const server = spawn(process.execPath, ['dist/cli/main.js', 'serve', ...flags], {
    env: { ...process.env, ...env },
    detached: true,
  });
  onTestFinished(() => void server.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    server[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const url = () => /http:\S+\/fhir\/r4/.exec(output.stdout + output.stderr)?.[0];
  await expect.poll(url, SOON).toBeDefined();
  const pid = Number(textOf({ json: await (await fetch(`${url()}/Patient/pid`)).json() }));
  return { server, output, base: url(), pid };
}

/** An orphan that has ended may stay listed, if nothing here reaps orphans. */
function isAlive(pid: number): boolean {
  const table = execFileSync('ps', ['-A', '-o', 'pid=,stat='], { encoding: 'utf8' });
  return new RegExp(`^ *${pid} +[^Z ]`, 'm').test(table);
}

test('prints go to stderr, and text stays whole under a C locale and with DEBUG set', async () => {
  const { output, base } = await serve({ LC_ALL: 'C', PYTHONUTF8: '0', DEBUG: 'other' });
  const response = await fetch(`${base}/Patient`, {
    method: 'POST',
    headers: { 'content-type': 'application/fhir+json' },
    body: JSON.stringify({ resourceType: 'Patient', name: [{ text: 'zoë 李 😀\u2028' }] }),
  });
  expect((await response.json()).name).toEqual([{ text: 'ZOË 李 😀\u2028ß' }]);
  await expect.poll(() => output.stderr.includes('from a child'), SOON).toBe(true);
  expect(output.stderr.slice(0, 5000)).toMatch(/at import.*zoë 李 😀/s);
  expect(output.stdout).not.toMatch(/import|zo|child/);
});

test.each(['SIGINT', 'SIGTERM'])('%s to the process group lets on_shutdown run', async (signal) => {
  const { server, output, pid } = await serve();
  process.kill(-(server.pid as number), signal);
  expect(await once(server, 'close')).toEqual([0, null]);
  expect(output.stderr).toContain('shut down None');
  expect(output.stderr).not.toMatch(/Traceback|Exception/);
  expect(isAlive(pid)).toBe(false);
});

test('Python does not outlive a killed server, even while it spins holding the GIL', async () => {
  const { server, output, base, pid } = await serve();
  const request = fetch(`${base}/Patient/spin`).catch(() => {});
  await expect.poll(() => output.stderr, SOON).toContain('spinning');
  expect(isAlive(pid)).toBe(true);
  server.kill('SIGKILL');
  await request;
  await expect.poll(() => isAlive(pid), SOON).toBe(false);
});
