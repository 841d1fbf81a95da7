import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import { type Stage, stagesOf } from '../dev/listing.js';
import { REPOSITORY_SETTINGS, type RepositorySettings } from '../settings.js';
import { addSettings, givenSettings, usageError } from './options.js';
import { counted, printable } from './print.js';

const EXAMPLES = `
The modules are imported against an empty, throw-away store. No handler runs.

Examples:
  fhirhook hooks --hooks hooks
  fhirhook hooks --hooks consent.py --hooks audit.ts`;

export function addHooks(program: Command): void {
  const command: Command = program
    .command('hooks')
    .description('load the hook modules, and list their handlers in running order')
    .addHelpText('after', EXAMPLES)
    .action(async () => {
      const given = givenSettings<RepositorySettings>(command, REPOSITORY_SETTINGS);
      if (!given.hooks && !process.env.FHIR_CUSTOMIZATION_MODULE) {
        usageError(command, 'name the modules with --hooks, as for serve');
      }
      console.log(listing(await load(given)));
    });
  addSettings(command, REPOSITORY_SETTINGS, ['hooks', 'python']);
}

async function load({ hooks: paths = [], python }: Partial<RepositorySettings>): Promise<Stage[]> {
  const { openRepository } = await import('../create-repository.js');
  const { loadHooks } = await import('../hooks/load.js');
  const { rootService } = await import('../repository/reach/service.js');
  const data = mkdtempSync(join(tmpdir(), 'fhirhook-'));
  try {
    const repository = await openRepository({ data });
    try {
      const { engine } = repository;
      const { log, settings } = engine;
      const service = rootService(engine);
      const hooks = await loadHooks({
        paths,
        python,
        timeoutSeconds: settings.hookTimeout,
        service,
        log,
      });
      await hooks.close();
      return stagesOf(hooks.handlers);
    } finally {
      await repository.close();
    }
  } finally {
    rmSync(data, { recursive: true, force: true });
  }
}

function listing(stages: readonly Stage[]): string {
  const all = stages.flatMap(({ handlers }) => handlers);
  const columns = ['point', 'target', 'name', 'place'] as const;
  const widths = columns.map((column) => Math.max(...all.map((each) => each[column].length)));
  const lines = stages.flatMap(({ name, handlers }) => [
    name,
    ...handlers.map((handler) => {
      const cells = columns.map((column, at) => handler[column].padEnd(widths[at] ?? 0));
      return printable(
        ['', ...cells, handler.when ? `when ${handler.when}` : ''].join('  '),
      ).trimEnd();
    }),
  ]);
  return [...lines, counted(all.length, 'handler')].join('\n');
}
