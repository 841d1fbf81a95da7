import { Command, InvalidArgumentError } from 'commander';
import { NAMES, picks } from './work/workloads.js';

const SERVERS = ['lmdb', 'postgres', 'hapi'];
const USAGE_ERROR = 2;

const MORE_HELP = `
Workloads (--only takes a name or its first words, such as search, hook-py or scale):
  import               the bundles over HTTP, 4 clients; the first quarter warms up
  read create update   Observations, 32 clients
  search-patient-code search-date search-name search-sorted search-chained
  search-include search-code
                       the first page, _count=50, 32 clients
  everything           Patient/$everything of records that fit _count=1000, 4 clients
  busy-search busy-transaction
                       100 reads a second beside a sorted, counted 1,000-row search,
                       or beside transactions of 5,000 creates
  startup              from the command to the first read of a filled store
On lmdb alone:
  hook-ts-read hook-ts-search hook-ts-create hook-py-read hook-py-search hook-py-create
                       read, search-code and create under a masking and tagging hook
  bare                 read, against a bare Fastify route that sends the same bytes
  load                 fhirhook load, and a bare JSON.parse + JSON.stringify of the files
  scale-load scale-read scale-selective scale-broad scale-sorted scale-late-page
                       on loaded stores of the data and of 10 times the data

The data is the Synthea bundles in FHIR_TEST_DATA, or else seeded bundles of the same shape.
Answers are checked against the data: a wrong one ends the run with status 1. A missed goal does
not. Stores go under TMPDIR, which must be a real disk for durable writes to cost what they do.

Examples:
  npm run bench -- --targets lmdb,postgres,hapi
  npm run bench -- --keep /tmp/bench --only read,bare --seconds 2
  npm run bench -- --url http://127.0.0.1:8080/fhir --only import,read,search`;

export function readOptions() {
  const options = new Command('npm run bench --')
    .description('Runs the same work against FHIR servers, checks the answers and compares them.')
    .option(
      '--targets <list>',
      `of ${SERVERS.join(', ')}; hapi needs Java 17 and Maven (default: lmdb, or none with --url)`,
      listOf(SERVERS, (choice, name) => choice === name),
    )
    .option(
      '--url <base>',
      'also measure this FHIR base, which must be empty. The run WRITES to it and does not clean up',
      httpUrl,
    )
    .option('--header <line>', 'a header for --url; repeatable', (line, all = []) => [...all, line])
    .option('--only <list>', 'the workloads to run (default: all)', listOf(NAMES, picks))
    .option('--seconds <n>', 'how long to measure each workload', between(0.01, 600), 5)
    .option(
      '--warmup <n>',
      'seconds before each measurement (default: 2, but 15 for hapi and --url)',
      between(0, 600),
    )
    .option('--patients <n>', 'how many to take or generate (default: all, or 76)', count)
    .option('--workers <n>', 'passed to fhirhook serve', count)
    .option(
      '--keep <dir>',
      'keep the data and filled stores here, and reuse them; --only import, load or scale-load ' +
        'fills them afresh',
    )
    .option('--profile <dir>', "write CPU profiles of fhirhook's processes here")
    .option('--json', 'print the results as JSON')
    .addHelpText('after', MORE_HELP)
    .exitOverride(({ exitCode }) => process.exit(exitCode && USAGE_ERROR))
    .parse()
    .opts();
  const { url, targets = url ? [] : ['lmdb'] } = options;
  return { ...options, targets: url ? [...targets, 'url'] : targets };
}

function listOf(names, matches) {
  return (text) => {
    const choices = text.split(',');
    const unknown = choices.find((choice) => !names.some((name) => matches(choice, name)));
    if (unknown === undefined) return choices;
    throw new InvalidArgumentError(`"${unknown}" is none of ${names.join(', ')}.`);
  };
}

function between(least, most) {
  return (text) => {
    if (text && +text >= least && +text <= most) return +text;
    throw new InvalidArgumentError(`It must be a number from ${least} to ${most}.`);
  };
}

function count(text) {
  if (/^[1-9]\d*$/.test(text)) return +text;
  throw new InvalidArgumentError('It must be a whole number above 0.');
}

function httpUrl(text) {
  if (/^https?:\/\//.test(text) && URL.canParse(text)) return text;
  throw new InvalidArgumentError('It must be an http or https URL.');
}
