import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { isRunning, open, py, textOf } from './modules.js';

const MODULE = py(`
  import threading
  @fhir.on_startup
  def start(service):
      time.sleep(0.05)
      assert service.dispatch("GET", "Patient/nested").status == 404
      get_interactions_context().ready = True

  @fhir.on_before_read
  def act(service, request, body, timeout):
      match request.id:
          case "pid": raise Invalid(f"{get_interactions_context().ready and os.getpid()}")
          case "threads": raise Invalid(str(threading.active_count()))
          case "sleep": time.sleep(3600)
          case "exit": sys.exit(1)
          case "die": os._exit(1)
          case "regex": re.match("(a+)+$", "a" * 64 + "b")
          case "spin":
              while True: pass

  @fhir.on_before_read("Flag")
  async def act_on_loop(service, request, body, timeout):
      match request.id:
          case "wait": await asyncio.sleep(3600)
          case "block": time.sleep(3600)
          case "quit": sys.exit(1)
          case "loop":
              while True: pass
`);

const SOON = { timeout: 15_000 };

async function start(hookTimeout = 10) {
  const hooks = await open({ 'a.py': MODULE }, { hookTimeout });
  const status = async (path) => (await hooks.get(path)).status;
  const pid = async () => Number(textOf(await hooks.get('Patient/pid')));
  const first = await pid();
  const restarted = async () => {
    await expect.poll(async () => ![first, NaN].includes(await pid()), SOON).toBe(true);
    expect(isRunning(first)).toBe(false);
  };
  return { ...hooks, status, pid, first, restarted };
}

test('a hook that calls sys.exit, spins or waits for ever fails alone', async () => {
  const { get, status, pid, first } = await start(0.5);
  expect([await status('Patient/exit'), await status('Flag/quit')]).toEqual([500, 500]);
  const paths = ['Patient/spin', 'Patient/spin', 'Flag/wait'];
  expect(await Promise.all(paths.map(status))).toEqual([504, 504, 504]);
  const threads = async () => Number(textOf(await get('Patient/threads')));
  expect(await status('Flag/loop')).toBe(504);
  expect([await status('Flag/other'), await pid()]).toEqual([404, first]);
  const before = await threads();
  for (let round = 0; round < 3; round++) await status('Patient/spin');
  await expect.poll(threads, SOON).toBeLessThanOrEqual(before + 1);
});

test('when it dies, requests in flight get 503 and the next finds it started again', async () => {
  const { get, status, pid, first, lines } = await start();
  const sleeping = get('Patient/sleep');
  expect(await status('Patient/die')).toBe(503);
  expect(await sleeping).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
  const second = await pid();
  expect([first, NaN]).not.toContain(second);
  expect(lines.join()).toContain('exited with code 1');

  const again = status('Patient/sleep');
  await pid();
  process.kill(second, 'SIGKILL');
  expect(await again).toBe(503);
  expect([second, NaN]).not.toContain(await pid());
});

test.each([
  ['holds the GIL', ['Patient/regex']],
  ['blocks the event loop', ['Flag/block']],
  ['leaves threads piling up', Array(70).fill('Patient/sleep')],
])('it is restarted when a hook %s', async (_, paths) => {
  const { status, restarted } = await start(0.5);
  expect(new Set(await Promise.all(paths.map(status)))).toEqual(new Set([504]));
  await restarted();
  expect(await status('Flag/other')).toBe(404);
});

test('it stays closed while the modules register other handlers', async () => {
  const { folder, status, lines, restarted } = await start();
  writeFileSync(join(folder, 'a.py'), MODULE.replace('("Flag")', '("Basic")'));
  await status('Patient/die');
  expect([await status('Flag/other'), await status('metadata')]).toEqual([503, 200]);
  expect(lines.join()).toContain('register other handlers');
  writeFileSync(join(folder, 'a.py'), `\n${MODULE}`);
  await restarted();
});

test('it ends with the repository', async () => {
  const { repository, first } = await start();
  await repository.close();
  expect(isRunning(first)).toBe(false);
});

test('a 20 MB attachment crosses both ways', async () => {
  const { send } = await open({
    'a.py': py(`
      @fhir.on_before_create
      def measure(service, request, body, timeout):
          body["photo"][0]["size"] = len(body["photo"][0]["data"])
      @fhir.on_after_read
      def title(resource):
          resource["photo"][0]["title"] = "big"
          return True`),
  });
  const data = Buffer.alloc(20 << 20, 'fhir').toString('base64');
  const { json } = await send('POST', 'Patient', { resourceType: 'Patient', photo: [{ data }] });
  const [photo] = json.photo;
  expect([photo.size, photo.title, photo.data === data]).toEqual([data.length, 'big', true]);
});
