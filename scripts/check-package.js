// Installs fhirhook outside the checkout, from `npm pack` and from a git URL, and uses it as a
// newcomer would. It needs the npm and PyPI registries, and .venv from `setup.js --python`.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';

const ROOT = resolve(fileURLToPath(import.meta.url), '../..');
const PYTHON = join(ROOT, '.venv/bin/python');
const FHIRHOOK = 'node_modules/.bin/fhirhook';
const INSTALL = ['install', '--prefer-offline', '--no-audit', '--no-fund'];
const TIMEOUT_MS = 600_000;
const { dependencies, devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json')));
const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'fhirhook-package-')));

async function run(cwd, command, args, env = {}) {
  const options = { cwd, env: { ...process.env, ...env }, timeout: TIMEOUT_MS };
  const { stdout } = await promisify(execFile)(command, args, options).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

async function pack() {
  mkdirSync(join(ROOT, 'dist'), { recursive: true });
  writeFileSync(join(ROOT, 'dist/stale.js'), '');
  const printed = await run(ROOT, 'npm', ['pack', '--pack-destination', scratch]);
  return join(scratch, printed.trim().split('\n').at(-1));
}

/** A repository of the files as they stand, committed or not. */
async function gitUrl() {
  const clone = join(scratch, 'clone');
  const listed = await run(ROOT, 'git', ['ls-files', '-z', '-co', '--exclude-standard']);
  for (const name of listed.split('\0').filter((each) => each && existsSync(join(ROOT, each)))) {
    cpSync(join(ROOT, name), join(clone, name));
  }
  const author = ['-c', 'user.name=check', '-c', 'user.email=check@example.invalid'];
  for (const args of [['init'], ['add', '.'], ['commit', '--no-gpg-sign', '-m', 'Check']]) {
    await run(clone, 'git', [...author, ...args]);
  }
  return `git+${pathToFileURL(clone)}`;
}

/** A project that depends on fhirhook, and holds the Python starter. */
async function install(name, source) {
  const project = join(scratch, name);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  const own = ['fastify', 'typescript', '@types/node'].map(
    (each) => `${each}@${dependencies[each] ?? devDependencies[each]}`,
  );
  await run(project, 'npm', [...INSTALL, source, ...own]);
  for (const unwanted of ['fhirhook/dist/stale.js', 'fhirhook/src', 'hl7.fhir.r4.examples']) {
    assert(!existsSync(join(project, 'node_modules', unwanted)), `${unwanted} was installed`);
  }
  await run(project, FHIRHOOK, ['init', '.']);
  await serve(project);
  await embed(project);
  passed(`Installed from ${name}, it serves with a Python hook and works as a typed library`);
  return project;
}

async function serve(cwd) {
  const args = ['serve', '--dev', '--port', '0', '--hooks', 'hooks', '--log-level', 'warn'];
  const server = spawn(FHIRHOOK, args, { cwd, stdio: ['ignore', 'pipe', 2], timeout: TIMEOUT_MS });
  const exited = once(server, 'exit');
  try {
    const first = await createInterface(server.stdout)[Symbol.asyncIterator]().next();
    const [base] = /http\S+/.exec(first.value) ?? assert.fail('The server did not start');
    const response = await fetch(`${base}/Patient`, {
      method: 'POST',
      headers: { 'content-type': 'application/fhir+json' },
      body: JSON.stringify({ resourceType: 'Patient', telecom: [{ system: 'phone', value: '1' }] }),
    });
    assert.equal(response.status, 201);
    assert.equal((await response.json()).telecom, undefined);
    assert.equal((await fetch(new URL('/console/main.js', base))).status, 200);
  } finally {
    server.kill();
    await exited;
  }
}

async function embed(project) {
  cpSync(join(ROOT, 'test/package/program.ts'), join(project, 'program.ts'));
  const options = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node'];
  await run(project, 'node_modules/.bin/tsc', [...options, 'program.ts']);
  await run(project, process.execPath, ['program.js']);
}

function manualsTest(language) {
  const page = readFileSync(join(ROOT, 'docs/developing.md'), 'utf8');
  return page.split(`\`\`\`${language}\n`)[1].split('```')[0];
}

async function pythonStarter(project) {
  await run(project, PYTHON, ['-m', 'mypy']);
  writeFileSync(join(project, 'tests/test_manual.py'), manualsTest('python'));
  await run(project, PYTHON, ['-m', 'pytest']);
  passed('The Python starter passes mypy --strict, its test and the one in the manual');
}

/** With the starter's own settings gone, only the wheel can supply the fixture. */
async function wheel(project) {
  const [source, built, site] = ['python', 'wheel', 'site'].map((name) => join(scratch, name));
  cpSync(join(project, 'node_modules/fhirhook/python'), source, { recursive: true });
  await run(scratch, PYTHON, ['-m', 'pip', 'wheel', '--wheel-dir', built, source]);
  const wheels = readdirSync(built).map((name) => join(built, name));
  assert.equal(wheels.length, 1, 'The wheel has dependencies');
  await run(scratch, PYTHON, ['-m', 'pip', 'install', '--no-index', '--target', site, ...wheels]);
  assert(existsSync(join(site, 'fhirhook/py.typed')), 'The wheel has no py.typed');
  await run(project, PYTHON, ['-m', 'pytest'], { PYTHONPATH: site });
  for (const name of ['conftest.py', 'pyproject.toml']) rmSync(join(project, name));
  await run(project, PYTHON, ['-m', 'pytest', 'tests'], { PYTHONPATH: site });
  passed('The wheel is typed, and gives pytest its fixture');
}

async function typescriptStarter(project) {
  const starter = join(scratch, 'my hooks');
  await run(project, FHIRHOOK, ['init', starter, '--language', 'typescript']);
  await run(starter, 'npm', INSTALL);
  writeFileSync(join(starter, 'test/manual.test.ts'), manualsTest('ts'));
  await run(starter, 'npm', ['test']);
  passed('The TypeScript starter passes tsc, its test and the one in the manual');
}

function passed(what) {
  console.log(`${Math.round(process.uptime())} s: ${what}`);
}

async function fromTarball() {
  const project = await install('tarball', await pack());
  await pythonStarter(project);
  await wheel(project);
  await typescriptStarter(project);
}

const results = await Promise.allSettled([
  fromTarball(),
  gitUrl().then((url) => install('git', url)),
]);
rmSync(scratch, { recursive: true, force: true });
for (const { reason } of results.filter(({ status }) => status === 'rejected')) {
  console.error(reason);
  process.exitCode = 1;
}
