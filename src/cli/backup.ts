import type { Command } from 'commander';
import { REPOSITORY_SETTINGS } from '../settings.js';
import { withExistingStore } from './existing-store.js';
import { addSettings } from './options.js';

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
    .action((directory: string) =>
      withExistingStore(command, async (store) => {
        await store.backup(directory);
        console.log(`Backed up to ${directory}. To restore, give that folder as --data.`);
      }),
    );
  addSettings(command, REPOSITORY_SETTINGS, ['data']);
}
