import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { isRunning } from '../hooks/modules.js';
import { SOON, startDev } from './dev-server.js';

const python = (word) => `import os, time
from fhirhook import fhir
from _words import SIBLING

@fhir.on_after_request
def mark(service, request, response, body):
    response.headers["x-python"] = f"${word} {SIBLING}"
    response.headers["x-pid"] = str(os.getpid())

@fhir.on_before_search("Flag")
def wait(service, request, body, timeout):
    open("waiting", "w").close()
    while not os.path.exists("go"):
        time.sleep(0.01)

@fhir.on_startup
def start(service):
    assert service.dispatch("GET", "Basic").headers["x-python"] == f"${word} {SIBLING}"
    with open("pids", "a") as pids:
        print(os.getpid(), file=pids)

@fhir.on_shutdown
def stop(service):
    print("stopped", service.dispatch("GET", "Basic").headers["x-python"])
`;

const script = (header) => `import { fhir } from 'fhirhook';
import { word } from '../lib/word.js';
fhir.onAfterRequest(({ response }) => {
  response.headers['${header}'] = word;
});
`;

async function project(files) {
  const dev = await startDev(files);
  const at = (name) => join(dev.cwd, name);
  return {
    ...dev,
    at,
    write: (name, text) => writeFileSync(at(name), text),
    header: (name) => expect.poll(async () => (await dev.get('Basic')).headers[name], SOON),
    problem: () => expect.poll(async () => (await dev.api('since/0')).problem, SOON),
  };
}

test('Python reloads, keeps the last good set, and lets a request finish on its own', async () => {
  const dev = await project({ 'hooks/a.py': python('one'), 'hooks/_words.py': 'SIBLING = "x"' });
  const slow = dev.get('Flag');
  await expect.poll(() => existsSync(dev.at('waiting')), SOON).toBe(true);

  // As an editor saves: a new file, renamed over the old one.
  dev.write('hooks/a.py.tmp', python('two'));
  renameSync(dev.at('hooks/a.py.tmp'), dev.at('hooks/a.py'));
  await dev.header('x-python').toBe('two x');
  expect(dev.output.stderr).not.toContain('stopped');
  dev.write('go', '');
  const { headers } = await slow;
  expect(headers['x-python']).toBe('one x');
  await expect.poll(() => isRunning(Number(headers['x-pid'])), SOON).toBe(false);
  await expect.poll(() => dev.output.stderr, SOON).toContain('stopped one x');

  dev.write('hooks/_words.py', '\nSIBLING = (');
  await dev.problem().toMatch(/^hooks\/_words\.py:2: SyntaxError/);
  await expect.poll(() => dev.output.stderr, SOON).toContain('hooks/_words.py:2: SyntaxError');
  await dev.header('x-python').toBe('two x');

  const failing =
    'from fhirhook import fhir\nSIBLING = "y"\nfhir.on_startup(lambda service: 1 / 0)';
  dev.write('hooks/_words.py', failing);
  await dev.problem().toMatch(/_words\.py:3: on_startup failed/);
  await dev.header('x-python').toBe('two x');

  dev.write('hooks/_words.py', 'SIBLING = "z"');
  await dev.header('x-python').toBe('two z');
  await dev.problem().toBeUndefined();
  const alive = () =>
    readFileSync(dev.at('pids'), 'utf8').trim().split('\n').map(Number).filter(isRunning);
  await expect.poll(alive, SOON).toHaveLength(1);
  expect((await dev.stop()).code).toBe(0);
  expect(alive()).toEqual([]);
}, 90_000);

test('TypeScript reloads for an import from elsewhere, and for new and removed files', async () => {
  const dev = await project({
    'hooks/a.ts': script('x-a'),
    'lib/word.ts': "export const word = 'one';",
  });
  dev.write('lib/word.ts', "export const word = 'two';");
  await dev.header('x-a').toBe('two');

  dev.write('hooks/b.ts', `${script('x-b')}const = 1;`);
  await dev.problem().toMatch(/^hooks\/b\.ts:6: /);
  await dev.header('x-a').toBe('two');
  dev.write('hooks/b.ts', script('x-b'));
  await dev.header('x-b').toBe('two');

  rmSync(dev.at('hooks/a.ts'));
  await dev.header('x-a').toBeUndefined();
  dev.write(
    'hooks/c.ts',
    "import { fhir } from 'fhirhook'; fhir.operation('new', { scope: 'System' }, () => ({ resourceType: 'Parameters' }));",
  );
  await expect.poll(async () => (await dev.get('$new')).status, SOON).toBe(200);
}, 60_000);
