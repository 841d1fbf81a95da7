import type { Command } from 'commander';
import { flagOf, REPOSITORY_SETTINGS, type RepositorySettings, type Setting } from '../settings.js';
import { addSettings, givenSettings, usageError } from './options.js';

export interface LoadFlags {
  url?: string | undefined;
  token?: string | undefined;
  workers?: number | undefined;
  limit?: number | undefined;
  dryRun?: boolean | undefined;
  json?: boolean | undefined;
}

const EXAMPLES = `
Examples:
  fhirhook load output/fhir
  fhirhook load Patient.ndjson.gz bundles --data /var/lib/fhir --hooks hooks
  fhirhook load export --dry-run --validation full
  FHIR_TOKEN=... fhirhook load export --url https://fhir.example.org/r4`;

/** Whoever can open the data folder needs no credentials, so `--auth` is not among these. */
const STORE_SETTINGS = [
  'data',
  'store',
  'hooks',
  'python',
  'hookTimeout',
  'validation',
  'timezone',
  'baseUrl',
  'maxNesting',
  'maxBundleEntries',
];

const MOST_WORKERS = 64;

export function addLoad(program: Command): void {
  const command = program
    .command('load')
    .description('load JSON, NDJSON and XML files into the store, or into any FHIR server')
    .argument('<path...>', 'files and folders, gzipped or not')
    .option('--url <url>', 'the base of a FHIR server to load into, in place of the store')
    .option('--token <token>', 'its bearer token; other users can see a flag (env: FHIR_TOKEN)')
    .option('--workers <n>', 'threads, or with --url requests at once (default: by cores, or 4)')
    .option('--limit <n>', 'stop after this many resources; a transaction is never split')
    .option('--dry-run', 'validate and run the before-hooks, and write nothing')
    .option('--json', 'print the statistics as JSON')
    .addHelpText('after', EXAMPLES)
    .action(async (paths: string[]) => {
      const flags = flagsOf(command);
      const settings = flags.url
        ? {}
        : givenSettings<RepositorySettings>(command, REPOSITORY_SETTINGS);
      const { runLoad } = await import('./load/run.js');
      process.exitCode = await runLoad(paths, settings, flags);
    });
  addSettings(command, REPOSITORY_SETTINGS, STORE_SETTINGS);
}

function flagsOf(command: Command): LoadFlags {
  const given = command.opts();
  const whole = (name: string, most: number): number | undefined => {
    const text = given[name];
    if (text === undefined) return undefined;
    if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
    return usageError(command, `${flagOf(name)} must be a whole number from 1 to ${most}`);
  };
  return {
    url: urlOf(command),
    token: (given.token ?? process.env.FHIR_TOKEN)?.trim().replace(/^Bearer +/i, ''),
    workers: whole('workers', MOST_WORKERS),
    limit: whole('limit', 10 ** 12),
    dryRun: given.dryRun,
    json: given.json,
  };
}

/** The value is never quoted in an error, as it may hold a password. */
function urlOf(command: Command): string | undefined {
  const given = command.opts();
  if (given.url === undefined) {
    return given.token === undefined ? undefined : usageError(command, '--token needs --url');
  }
  const local = STORE_SETTINGS.find((name) => given[name] !== undefined);
  if (local) usageError(command, `${flagOf(local)} is for the store, and cannot go with --url`);
  const { form }: Setting = REPOSITORY_SETTINGS.baseUrl;
  const url = form.read(given.url) as string | undefined;
  if (!url) return usageError(command, `--url must be ${form.expected}`);
  const { username, password } = new URL(url);
  if (username || password) usageError(command, '--url cannot hold credentials; use FHIR_TOKEN');
  return url;
}
