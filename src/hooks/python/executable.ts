/** Chooses the Python interpreter. */
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { SetupError } from '../../setup-error.js';

const PROBE = 'import sys; print("%d %d" % sys.version_info[:2])';
const CURE = 'install Python 3.10 or later, or name it with --python';

/** The one given, else the active virtual environment's, else a local one's, else `python3`. */
export async function findPython(given: string | undefined): Promise<string> {
  const environments = [process.env.VIRTUAL_ENV, '.venv', 'venv'];
  const local = environments.flatMap((folder) => (folder ? resolve(folder, 'bin/python') : []));
  const named = given?.includes('/') ? resolve(given) : given;
  const python = named || local.find((path) => existsSync(path)) || 'python3';
  const { stdout } = await promisify(execFile)(python, ['-S', '-c', PROBE], {
    timeout: 30_000,
  }).catch((error: NodeJS.ErrnoException) => {
    const problem = error.code === 'ENOENT' ? 'was not found' : 'does not run';
    throw new SetupError(`Python hooks need Python, and ${python} ${problem}: ${CURE}`);
  });
  const [, major, minor] = /^(\d+) (\d+)$/m.exec(stdout) ?? [];
  if (Number(major) === 3 && Number(minor) >= 10) return python;
  const found = major ? `Python ${major}.${minor}` : 'not Python';
  throw new SetupError(`Python hooks cannot run, since ${python} is ${found}: ${CURE}`);
}
