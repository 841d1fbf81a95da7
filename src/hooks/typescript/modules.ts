/** Loads the TypeScript and JavaScript hook modules. */
import { SetupError } from '../../setup-error.js';
import * as api from '../api.js';
import { messageOf } from '../faults.js';
import type { ModuleFile } from '../files.js';
import type { HookOptions } from '../hooks.js';
import type { Handler } from '../runtime.js';
import { type Bundle, bundle } from './bundle.js';
import { createInteractionsContext, followCalls } from './current.js';
import { Declarations } from './declarations.js';
import { ScriptRuntime } from './runtime.js';

export async function loadScripts(
  modules: readonly ModuleFile[],
  options: HookOptions,
): Promise<Handler[]> {
  const files = modules.map(({ file }) => file);
  const compiled = await bundle(files, Object.keys(api), options.onSource);
  if (compiled.asksForContext) followCalls();
  let loading = modules[0] as ModuleFile;
  const declarations = new Declarations(() => {
    const place = compiled.places(new Error().stack ?? '')[0] ?? { file: loading.file, line: 1 };
    // A module that another imports first still keeps its own place in the order.
    const { module } = modules.find(({ file }) => file === place.file) ?? loading;
    return { ...place, module };
  });
  const shared = createInteractionsContext(options.service);
  compiled.bind({ ...api, fhir: declarations.fhir, getInteractionsContext: () => shared });

  for (const [index, evaluate] of compiled.modules.entries()) {
    loading = modules[index] as ModuleFile;
    try {
      declarations.adopt(await evaluate());
    } catch (error) {
      throw importFailure(error, loading.file, compiled);
    }
  }
  const declared = declarations.close();
  const targets = declared.map(({ target }) => target);
  const runtime = new ScriptRuntime(targets, shared, compiled.translate, options);
  return declared.map(({ info }, index) => ({ ...info, runtime, index }));
}

function importFailure(error: unknown, file: string, compiled: Bundle): SetupError {
  if (error instanceof SetupError) return error;
  const [place] = compiled.places((error instanceof Error && error.stack) || '');
  const where = place ? `${place.file}:${place.line}` : file;
  return new SetupError(`${where}: the module failed to load: ${messageOf(error)}`);
}
