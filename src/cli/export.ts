import type { Command } from 'commander';
import type { FolderExport } from '../bulk/export/folder.js';
import { REPOSITORY_SETTINGS, type RepositorySettings } from '../settings.js';
import { settingsOfExistingStore, withExistingStore } from './existing-store.js';
import { INTERRUPTED, interruption } from './interruption.js';
import { addSettings, usageError } from './options.js';
import { printable, table } from './print.js';

interface ExportFlags {
  type?: string[];
  since?: string;
  gzip?: boolean;
  json?: boolean;
}

const EXAMPLES = `
Examples:
  fhirhook export out
  fhirhook export changes --type Patient,Observation --since 2025-01-31T00:00:00Z --gzip
  fhirhook export masked --hooks consent.py`;

const SETTINGS = ['data', 'store', 'hooks', 'python', 'hookTimeout', 'timezone', 'baseUrl'];

export function addExport(program: Command): void {
  const command: Command = program
    .command('export')
    .description('write the current resources as NDJSON, one file a type, which load reads back')
    .argument('<dir>', 'a new or empty folder')
    .option(
      '--type <types>',
      'only these resource types, with commas',
      (types, all: string[] = []) => [...all, types],
    )
    .option('--since <instant>', 'only what changed after this time')
    .option('--gzip', 'compress the files')
    .option('--json', 'print the list of files as JSON')
    .addHelpText('after', EXAMPLES)
    .action((directory: string, flags: ExportFlags) =>
      run(command, directory, settingsOfExistingStore(command), flags),
    );
  addSettings(command, REPOSITORY_SETTINGS, SETTINGS);
}

async function run(
  command: Command,
  directory: string,
  settings: RepositorySettings,
  { type = [], since, gzip = false, json }: ExportFlags,
): Promise<void> {
  const { exportToFolder } = await import('../bulk/export/folder.js');
  const { causeOf } = await import('../bulk/load/target.js');
  const { openRepository } = await import('../create-repository.js');
  // Opening a repository would make an empty store in a database that has none.
  if (settings.store) await withExistingStore(command, async () => {});
  const signal = interruption();
  let result: FolderExport | Error | undefined;
  const operation = exportToFolder({ directory, gzip, signal }, (outcome) => {
    result = outcome;
  });
  const repository = await openRepository(settings, [operation]);
  const query = new URLSearchParams({ _type: type.join(','), _since: since ?? '' });
  const answer = await repository
    .dispatch({ method: 'GET', path: `$export?${query}` })
    .finally(repository.close);

  if (result instanceof Error && signal.aborted) {
    console.error('Interrupted. No file was kept.');
    process.exitCode = INTERRUPTED;
  } else if (result instanceof Error) throw result;
  else if (result) console.log(json ? JSON.stringify(result, null, 2) : summary(result));
  else if (answer.status < 400) throw new Error('A hook module has its own $export; leave it out');
  else if (answer.status !== 400) throw new Error(printable(causeOf(answer)));
  else usageError(command, printable(causeOf(answer)).replace(/^_(type|since)/, '--$1'));
}

function summary({ output, transactionTime }: FolderExport): string {
  const total = output.reduce((sum, { count }) => sum + count, 0);
  const rows = output.map(({ file, count }) => [file, count]);
  return `${table([['File', 'Resources'], ...rows, ['Total', total]])}
For later changes: --since ${transactionTime}`;
}
