// fhirhook with its default settings: structural validation and durable writes.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { openDatabase } from './database.js';
import { run, serve } from './process.js';

const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** @returns {import('./targets.js').Target} */
export function openLmdb(folder, options) {
  const data = join(folder, 'lmdb');
  return {
    start: starter(['--data', data], options),
    load: (files) => run([...fhirhook(options), 'load', files, '--data', data]),
    settle: () => bytesOnDisk(data),
  };
}

/** @returns {Promise<import('./targets.js').Target>} */
export async function openOnPostgres(folder, options) {
  const { url, pid, settle, close } = await openDatabase(join(folder, 'postgres'));
  return { start: starter(['--store', url], options), databasePid: pid, settle, close };
}

function starter(store, options) {
  return ({ first, hooks } = {}) => {
    const flags = [...store];
    if (hooks) flags.push('--hooks', hooks);
    if (options.workers) flags.push('--workers', String(options.workers));
    const command = (port) => [...fhirhook(options), 'serve', '--port', port, ...flags];
    return serve({ command, base: '/fhir/r4', first });
  };
}

function fhirhook({ profile }) {
  return [process.execPath, ...(profile ? ['--cpu-prof', `--cpu-prof-dir=${profile}`] : []), CLI];
}

function bytesOnDisk(folder) {
  const names = readdirSync(folder, { recursive: true });
  return names.reduce((sum, name) => sum + 512 * statSync(join(folder, name)).blocks, 0);
}
