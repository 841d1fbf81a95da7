import type { Command } from 'commander';
import type { MaintainedStore } from '../store/store.js';
import { withExistingStore } from './existing-store.js';
import { counted, printable } from './print.js';
import { addStoreSettings } from './store.js';

const EXAMPLES = `
Examples:
  fhirhook check --data /var/lib/fhir`;

const FAULTS_TO_PRINT = 100;

export function addCheck(program: Command): void {
  const command: Command = program
    .command('check')
    .description('verify the indexes against the stored resources')
    .addHelpText('after', EXAMPLES)
    .action(() => withExistingStore(command, check));
  addStoreSettings(command);
}

async function check(store: MaintainedStore): Promise<void> {
  const { createLog } = await import('../log.js');
  const { LiveCatalog } = await import('../repository/live-catalog.js');
  const { resourceOf } = await import('../repository/read/records.js');
  const catalog = await LiveCatalog.open(store, createLog('warn'));
  const { current } = catalog;
  await catalog.close();
  let resources = 0;
  let faults = 0;
  for await (const fault of store.check((stored) => {
    resources++;
    return current.terms(resourceOf(stored));
  })) {
    if (++faults <= FAULTS_TO_PRINT) console.log(printable(fault));
  }
  if (faults === 0) return console.log(`The store is sound: ${counted(resources, 'resource')}.`);
  throw new Error(
    `The store has ${counted(faults, 'fault')}. Run fhirhook reindex; ` +
      'if check still fails after that, restore a backup.',
  );
}
