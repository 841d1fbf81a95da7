/** Loads hook modules of both languages into one registry. */
import { SetupError } from '../setup-error.js';
import { messageOf, pointOf } from './faults.js';
import { findModules } from './files.js';
import type { HookOptions, Hooks } from './hooks.js';
import { Registry, type Step } from './registry.js';
import type { Handler, Visit } from './runtime.js';
import { Session } from './session.js';

export async function loadHooks(options: HookOptions): Promise<Hooks> {
  const modules = findModules(options.paths);
  const scripts = modules.filter(({ file }) => !file.endsWith('.py'));
  if (scripts.length < modules.length) throw new SetupError('Python hooks are not available yet');
  const declared: Handler[] = [];
  if (scripts.length > 0) {
    const { loadScripts } = await import('./typescript/modules.js');
    declared.push(...(await loadScripts(scripts, options)));
  }
  return serve(new Registry(declared), options);
}

function serve(registry: Registry, { service, log }: HookOptions): Hooks {
  const outside: Visit = { request: undefined, context: undefined, service, log };
  const run = ({ handlers }: Step) => handlers[0].runtime.call(handlers, outside, {});
  let started = false;
  return {
    handlers: registry.handlers,
    operations: registry.operations,
    facades: registry.facades,
    has: (point, type) => registry.steps(point, type).length > 0,
    session: (context, sessionLog) => new Session(registry, context, sessionLog, undefined),
    async start() {
      started = true;
      for (const step of registry.steps('onStartup')) {
        await run(step).catch((error: unknown) => {
          throw new SetupError(failure(step, error));
        });
      }
    },
    async close() {
      const steps = started ? registry.steps('onShutdown') : [];
      started = false;
      for (const step of steps) {
        await run(step).catch((error: unknown) => log.warn({}, failure(step, error)));
      }
    },
  };
}

function failure({ handlers: [handler] }: Step, error: unknown): string {
  return `${handler.file}:${handler.line}: ${pointOf(handler)} failed: ${messageOf(error)}`;
}
