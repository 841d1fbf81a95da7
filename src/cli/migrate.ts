import type { Command } from 'commander';
import { REPOSITORY_SETTINGS, type Setting } from '../settings.js';
import { settingsOfExistingStore, withLmdbStore } from './existing-store.js';
import { addSettings, usageError } from './options.js';
import { counted } from './print.js';

const EXAMPLES = `
Stop the servers of the LMDB store first. It is left as it is.

Examples:
  fhirhook migrate --data /var/lib/fhir --to postgres://fhir@db.example.org/fhir
  PGPASSWORD=... fhirhook migrate --to 'postgres://fhir@localhost/clinic?schema=fhir'`;

export function addMigrate(program: Command): void {
  const command: Command = program
    .command('migrate')
    .description('copy an LMDB store into PostgreSQL, with its history and globals, and verify it')
    .requiredOption('--to <postgres://...>', 'a database with no store in it, or an unused one')
    .addHelpText('after', EXAMPLES)
    .action(({ to }: { to: string }) => migrate(command, to));
  addSettings(command, REPOSITORY_SETTINGS, ['data']);
}

async function migrate(command: Command, url: string): Promise<void> {
  const { form }: Setting = REPOSITORY_SETTINGS.store;
  if (!form.read(url)) usageError(command, `--to must be ${form.expected}`);
  const { openPostgresStore } = await import('../store/postgres/postgres-store.js');
  await withLmdbStore(settingsOfExistingStore(command).data, async (source) => {
    const target = await openPostgresStore(url);
    const { resources, versions, globals } = await source
      .dump((dump) => target.restore(dump))
      .finally(() => target.close());
    console.log(
      `Copied and verified ${counted(resources, 'resource')}, ${counted(versions, 'version')} and ` +
        `${counted(globals, 'global node')}. Start the servers with that URL as --store.`,
    );
  });
}
