// Makes a clone ready to run: installs what is missing, then builds.
// With --python it also makes .venv, which holds the Python test and lint tools.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(command, ...args) {
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', 2, 2] });
  if (status === 0) return;
  console.error(`Set-up failed at "${command} ${args.join(' ')}"${error ? `: ${error.code}` : ''}`);
  process.exit(1);
}

/** Runs `install` unless `stamp` shows that it already ran for this very `manifest`. */
function installOnce(manifest, stamp, install) {
  const digest = createHash('sha256').update(readFileSync(manifest)).digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  install();
  writeFileSync(stamp, digest);
}

installOnce('package-lock.json', 'node_modules/.installed', () =>
  run('npm', 'install', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'),
);
if (process.argv.includes('--python')) {
  installOnce('python/requirements-dev.txt', '.venv/.installed', () => {
    run('python3', '-m', 'venv', '.venv');
    run('.venv/bin/python', '-m', 'pip', 'install', '-q', '-r', 'python/requirements-dev.txt');
  });
}
run(process.execPath, 'scripts/build.js');
