/** Finds the hook modules that the configured paths name. */
import { readdirSync, realpathSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { SetupError } from '../setup-error.js';
import { messageOf } from './faults.js';

export interface ModuleFile {
  readonly file: string;
  /** Its place among the modules of both languages. */
  readonly module: number;
}

const MODULE = /\.(py|[cm]?[jt]s)$/;
const SKIPPED = /^(_|\.|test_|conftest\.py$)|\.test\.|\.d\.[cm]?ts$/;

/** In order, each once. */
export function findModules(paths: readonly string[]): ModuleFile[] {
  const files = new Set(paths.flatMap((path) => filesAt(resolve(path))));
  return [...files].map((file, module) => ({ file, module }));
}

function filesAt(path: string): string[] {
  try {
    if (statSync(path).isDirectory()) {
      const names = readdirSync(path).filter((name) => MODULE.test(name) && !SKIPPED.test(name));
      const files = names.sort().map((name) => realpathSync(join(path, name)));
      return files.filter((file) => !statSync(file).isDirectory());
    }
    if (MODULE.test(path)) return [realpathSync(path)];
  } catch (error) {
    const { code, path: missing = path } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') throw new SetupError(`${missing}: there is no such hook file or folder`);
    throw new SetupError(`${path}: cannot read the hooks: ${messageOf(error)}`);
  }
  throw new SetupError(`${path}: not a hook module; expected a .py, .ts or .js file, or a folder`);
}
