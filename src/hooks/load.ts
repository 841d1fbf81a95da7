/** Loads hook modules of both languages into one registry. */
import { delimiter, resolve } from 'node:path';
import { SetupError } from '../setup-error.js';
import { messageOf, pointOf } from './faults.js';
import { findModules, type ModuleFile } from './files.js';
import type { HookOptions, Hooks } from './hooks.js';
import type { PythonRuntime } from './python/runtime.js';
import type { PythonModule } from './python/supervisor.js';
import { Registry, type Step } from './registry.js';
import type { Handler, Visit } from './runtime.js';
import { Session } from './session.js';

export async function loadHooks(options: HookOptions): Promise<Hooks> {
  const files = findModules(options.paths);
  // Python starts in its own process while the scripts compile.
  const [scripts, python] = await Promise.allSettled([
    scriptsOf(files, options),
    pythonOf(files, options),
  ]);
  const runtime = python.status === 'fulfilled' ? python.value : undefined;
  try {
    if (scripts.status === 'rejected') throw scripts.reason;
    if (python.status === 'rejected') throw python.reason;
    return serve(new Registry([...scripts.value, ...(runtime?.handlers ?? [])]), runtime, options);
  } catch (error) {
    await runtime?.close();
    throw error;
  }
}

async function scriptsOf(files: readonly ModuleFile[], options: HookOptions): Promise<Handler[]> {
  const modules = files.filter(({ file }) => !file.endsWith('.py'));
  if (modules.length === 0) return [];
  const { loadScripts } = await import('./typescript/modules.js');
  return loadScripts(modules, options);
}

async function pythonOf(files: readonly ModuleFile[], options: HookOptions) {
  const modules: PythonModule[] = files.filter(({ file }) => file.endsWith('.py'));
  const { FHIR_CUSTOMIZATION_MODULE: name, FHIR_CUSTOMIZATION_PATH: path = '.' } = process.env;
  if (name) {
    const folders = path.split(delimiter).map((folder) => resolve(folder));
    modules.push({ module: files.length, name, folders });
  }
  if (modules.length === 0) return undefined;
  const { PythonRuntime } = await import('./python/runtime.js');
  return PythonRuntime.load(modules, options);
}

function serve(registry: Registry, python: PythonRuntime | undefined, options: HookOptions): Hooks {
  const { service, log } = options;
  const release = python?.release.bind(python);
  const outside: Visit = { request: undefined, context: undefined, service, log };
  const run = ({ handlers }: Step) => handlers[0].runtime.call(handlers, outside, {});
  let started = false;
  return {
    handlers: registry.handlers,
    operations: registry.operations,
    facades: registry.facades,
    has: (point, type) => registry.steps(point, type).length > 0,
    session: (context, sessionLog, tracer) =>
      new Session(registry, context, sessionLog, release, tracer),
    async start() {
      started = true;
      for (const step of registry.steps('onStartup')) {
        await run(step).catch((error: unknown) => {
          throw new SetupError(failure(step, error));
        });
      }
      python?.started(outside);
    },
    async close() {
      const steps = started ? registry.steps('onShutdown') : [];
      started = false;
      for (const step of steps) {
        await run(step).catch((error: unknown) => log.warn({}, failure(step, error)));
      }
      await python?.close();
    },
  };
}

function failure({ handlers: [handler] }: Step, error: unknown): string {
  return `${handler.file}:${handler.line}: ${pointOf(handler)} failed: ${messageOf(error)}`;
}
