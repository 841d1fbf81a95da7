import cluster from 'node:cluster';
import { once } from 'node:events';
import type { Command } from 'commander';
import type { Development } from '../dev/develop.js';
import type { Log } from '../log.js';
import {
  REPOSITORY_SETTINGS,
  type RepositorySettings,
  resolveSettings,
  SERVER_SETTINGS,
  type ServerSettings,
} from '../settings.js';
import { addSettings, givenSettings, usageError } from './options.js';
import { counted, printable } from './print.js';
import { tuneV8 } from './tune-v8.js';
import { report, supervise } from './workers.js';

const EXAMPLES = `
Examples:
  fhirhook serve --hooks hooks
  fhirhook serve --hooks hooks --dev
  fhirhook serve --data /var/lib/fhir --hooks consent.py --hooks audit.ts --port 9000
  FHIR_HOOKS=hooks fhirhook serve --host 0.0.0.0 --auth oauth`;

const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/;

export function addServe(program: Command): void {
  const command = program
    .command('serve')
    .description('serve the FHIR API at /fhir/r4')
    .addHelpText('after', EXAMPLES)
    .action(() => {
      const options = givenSettings<RepositorySettings>(command, REPOSITORY_SETTINGS);
      const given = givenSettings<ServerSettings>(command, SERVER_SETTINGS);
      const settings = resolveSettings(SERVER_SETTINGS, given);
      const objection = settings.dev && objectionToDev(settings);
      if (objection) usageError(command, objection);
      if (!options.auth && !LOOPBACK.test(settings.host)) {
        usageError(
          command,
          `--host ${settings.host} lets other machines in; add --auth oauth, basic or none`,
        );
      }
      return serve(options, settings);
    });
  addSettings(addSettings(command, SERVER_SETTINGS), REPOSITORY_SETTINGS);
}

function objectionToDev({ host, workers }: ServerSettings): string | undefined {
  if (!LOOPBACK.test(host)) {
    return `--dev serves a console that shows patient data and acts as any user, so it listens only on this machine; leave out --host ${host}`;
  }
  if (workers === 1) return undefined;
  return `--dev reloads and traces within one process; leave out --workers ${workers}`;
}

async function serve(
  options: Partial<RepositorySettings>,
  settings: ServerSettings,
): Promise<void> {
  // Loaded here so that --help and usage errors answer at once.
  const log = (await import('../log.js')).createLog(settings.logLevel);
  if (cluster.isWorker) {
    const announce = (serving: string): unknown => report({ serving });
    return serveHere({ ...options, log }, settings, announce).catch(async ({ message }) => {
      await report({ failed: message });
    });
  }
  if (settings.workers > 1) return supervise(settings.workers, stopSignal(), log);
  return serveHere({ ...options, log }, settings, console.log);
}

async function serveHere(
  options: Partial<RepositorySettings> & { log: Log },
  settings: ServerSettings,
  announce: (line: string) => unknown,
): Promise<void> {
  const { openRepository } = await import('../create-repository.js');
  const { listen } = await import('../http/server.js');
  const { log } = options;
  tuneV8();
  // A promise that a hook forgot to await must not take the server down with it.
  process.on('unhandledRejection', (err) => log.error({ err }, 'A promise was rejected unheard'));
  const repository = await openRepository(options);
  let development: Development | undefined;
  try {
    const handlers = (): string => counted(repository.engine.hooks.handlers.length, 'hook handler');
    if (settings.dev) {
      const { develop } = await import('../dev/develop.js');
      development = await develop(repository, ({ problem }) => {
        if (problem) console.error(`${printable(problem)}\nThe last good hooks are still running`);
        else announce(`Reloaded ${handlers()}`);
      });
    }
    const server = await listen(repository, settings, development?.addRoutes);
    const stopping = stopSignal();
    announce(`fhirhook is serving ${server.url} with ${handlers()}`);
    if (development) announce(`The console is at ${development.link(server.url)}`);
    await stopping;
    log.info({}, 'Finishing the requests in flight, then stopping');
    await server.close();
  } finally {
    await development?.close();
    await repository.close();
  }
}

/** npm passes on the Ctrl-C that the terminal has sent too, so a repeat does not cut the drain short. */
function stopSignal(): Promise<unknown> {
  const signals = ['SIGINT', 'SIGTERM'];
  for (const signal of signals) process.on(signal, () => {});
  return Promise.race(signals.map((signal) => once(process, signal)));
}
