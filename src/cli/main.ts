#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { VERSION } from '../version.js';
import { addBackup } from './backup.js';
import { addCheck } from './check.js';
import { addCredentialCommands } from './credentials.js';
import { addExport } from './export.js';
import { addHooks } from './hooks.js';
import { addInit } from './init.js';
import { addLoad } from './load.js';
import { addMigrate } from './migrate.js';
import { USAGE_ERROR } from './options.js';
import { addReindex } from './reindex.js';
import { addServe } from './serve.js';
import { addTestBridge } from './test-bridge.js';

const EXAMPLES = `
Examples:
  fhirhook init my-hooks
  fhirhook serve --hooks hooks
  fhirhook load output/fhir
  fhirhook serve --help`;

const program = new Command('fhirhook')
  .description('A FHIR R4 repository with Python and TypeScript hooks')
  .version(VERSION)
  .addHelpText('after', EXAMPLES)
  .showHelpAfterError('Add --help to see what the command takes.')
  .exitOverride();
addServe(program);
addInit(program);
addHooks(program);
addLoad(program);
addExport(program);
addBackup(program);
addCheck(program);
addReindex(program);
addMigrate(program);
addCredentialCommands(program);
addTestBridge(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : USAGE_ERROR;
  } else {
    console.error(`fhirhook: ${error instanceof Error ? error.message : error}`);
    process.exitCode = 1;
  }
}
// A timer or socket that a hook module left open must not keep the process alive.
for (const stream of [process.stdout, process.stderr]) {
  await new Promise((resolve) => stream.write('', resolve));
}
process.exit();
