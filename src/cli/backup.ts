import type { Command } from 'commander';
import { SetupError } from '../setup-error.js';
import { settingsOfExistingStore, withLmdbStore } from './existing-store.js';
import { addStoreSettings } from './store.js';

const EXAMPLES = `
Examples:
  fhirhook backup /backups/monday --data /var/lib/fhir
  fhirhook serve --data /backups/monday`;

export function addBackup(program: Command): void {
  const command: Command = program
    .command('backup')
    .description('copy the store as it is now, also while a server runs on it')
    .argument('<dir>', 'a new or empty folder')
    .addHelpText('after', EXAMPLES)
    .action(async (directory: string) => {
      const { data, store } = settingsOfExistingStore(command);
      if (store) throw new SetupError('backup is for an LMDB store; for PostgreSQL use pg_dump');
      await withLmdbStore(data, (source) => source.backup(directory));
      console.log(`Backed up to ${directory}. To restore, give that folder as --data.`);
    });
  addStoreSettings(command);
}
