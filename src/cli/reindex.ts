import type { Command } from 'commander';
import type { MaintainedStore } from '../store/store.js';
import { withExistingStore } from './existing-store.js';
import { counted } from './print.js';
import { addStoreSettings } from './store.js';

const EXAMPLES = `
Examples:
  fhirhook reindex --data /var/lib/fhir`;

export function addReindex(program: Command): void {
  const command: Command = program
    .command('reindex')
    .description('rebuild the indexes from the stored resources, also while a server runs')
    .addHelpText('after', EXAMPLES)
    .action(() => withExistingStore(command, reindex));
  addStoreSettings(command);
}

async function reindex(store: MaintainedStore): Promise<void> {
  const { resourceTypes } = await import('../fhir/definitions.js');
  const { createLog } = await import('../log.js');
  const { LiveCatalog } = await import('../repository/live-catalog.js');
  const catalog = await LiveCatalog.open(store, createLog('warn'));
  let count = 0;
  try {
    for (const type of resourceTypes()) count += await catalog.reindex(type);
  } finally {
    await catalog.close();
  }
  await store.rebuildKeys();
  console.log(`Reindexed ${counted(count, 'resource')}.`);
}
