import type { Command } from 'commander';

/** Python's test kit runs this. It is not for people, so help leaves it out. */
export function addTestBridge(program: Command): void {
  program
    .command('test-bridge', { hidden: true })
    .action(async () => (await import('../testing/bridge.js')).serveBridge());
}
