/** Bulk Data `$export`: kick-off, status, cancel and download. */
import { randomUUID } from 'node:crypto';
import { FhirError, Invalid, issue, NotFound } from '../../fhir/outcome.js';
import { input } from '../../operations/input.js';
import type { Call, Finish } from '../../repository/call.js';
import type { Operation } from '../../repository/operation-table.js';
import { Reply } from '../../repository/reply.js';
import { preference } from '../../repository/request/headers.js';
import { single } from '../../repository/request/query-string.js';
import { expiryOf, type Job, Lease, readFile, readJob, removeJob, sweepJobs } from './jobs.js';
import { isOwner, type Owner, ownerOf } from './owner.js';
import { runJob } from './run.js';
import { NDJSON, PARAMETERS, select } from './selection.js';

const DEFINITIONS = 'http://hl7.org/fhir/uv/bulkdata/OperationDefinition';
/** For one caller. Each export is a copy of the data, in the store. */
const MOST = { running: 4, kept: 50 };
const JOB_ID = /^[\da-f-]{36}$/;

const LEVELS = [
  ['System', undefined, 'export', 'Exports every resource as NDJSON.'],
  ['Type', 'Patient', 'patient-export', "Exports every patient's compartment as NDJSON."],
  ['Instance', 'Group', 'group-export', "Exports the members' compartments as NDJSON."],
] as const;

export const EXPORT_OPERATIONS: readonly Operation[] = [
  ...LEVELS.map(([scope, type, definition, description]) => ({
    name: 'export',
    scope,
    type,
    description,
    base: `${DEFINITIONS}/${definition}`,
    methods: ['GET', 'POST'],
    parameters: PARAMETERS,
    handler: kickOff,
  })),
  {
    name: 'export-status',
    scope: 'System',
    type: undefined,
    description: "GET gives an export's progress or manifest. DELETE cancels and removes it.",
    methods: ['GET', 'DELETE'],
    parameters: [input('job', 'string')],
    handler: async (call) => () => (call.route.method === 'DELETE' ? cancel(call) : status(call)),
  },
  {
    name: 'export-file',
    scope: 'System',
    type: undefined,
    description: 'Downloads one file of an export.',
    methods: ['GET'],
    parameters: [input('job', 'string'), input('type', 'code')],
    handler: async (call) => () => download(call),
  },
];

async function kickOff(call: Call): Promise<Finish> {
  if (preference(call.headers, 'respond-async') === undefined) {
    throw new Invalid('$export runs in the background; send the header "Prefer: respond-async"');
  }
  const selection = await select(call);
  const { exchange, engine, route } = call;
  const owner = ownerOf(
    call,
    selection.searches.map(({ type }) => type),
  );
  return async () => {
    const job: Job = {
      id: randomUUID(),
      owner,
      request: `${exchange.baseUrl}/${route.path}${route.query && `?${route.query}`}`,
      transactionTime: selection.transactionTime,
      state: 'running',
      touched: 0,
      files: [],
    };
    const lease = new Lease(engine.store, job);
    const endTurn = await engine.turns.take(`export ${owner.identity}`);
    try {
      await requireRoom(call, owner);
      await lease.save();
    } finally {
      endTurn();
    }
    void runJob(exchange, lease, selection);
    const location = `${exchange.baseUrl}/$export-status?job=${job.id}`;
    return Reply.empty(202, { 'content-location': location });
  };
}

async function requireRoom({ engine }: Call, { identity }: Owner): Promise<void> {
  const own = (await sweepJobs(engine.store)).filter(({ owner }) => owner.identity === identity);
  const running = own.filter(({ state }) => state === 'running');
  if (running.length < MOST.running && own.length < MOST.kept) return;
  throw new FhirError(
    429,
    `A caller may have ${MOST.running} exports running and ${MOST.kept} kept; wait, or DELETE one`,
    { headers: { 'retry-after': '10' } },
  );
}

/** One answer for a job that never was, one that is gone and one that is someone else's. */
async function ownJob(call: Call): Promise<Job> {
  const id = single(call.parameters, 'job') ?? '';
  const job = JOB_ID.test(id) ? await readJob(call.engine.store, id) : undefined;
  if (job && isOwner(call, job.owner)) return job;
  throw new NotFound('The export is not known; it may have expired or been cancelled');
}

async function status(call: Call): Promise<Reply> {
  const job = await ownJob(call);
  if (job.state === 'failed') throw new FhirError(500, `The export failed: ${job.error}`);
  if (job.state === 'running') {
    const count = job.files.reduce((sum, file) => sum + file.count, 0);
    return Reply.empty(202, { 'x-progress': `${count} resources exported`, 'retry-after': '1' });
  }
  const { baseUrl, caller } = call.exchange;
  const manifest = {
    transactionTime: new Date(job.transactionTime).toISOString(),
    request: job.request,
    requiresAccessToken: Boolean(caller.token || caller.username),
    output: job.files.map(({ type, count }) => {
      return { type, url: `${baseUrl}/$export-file?job=${job.id}&type=${type}`, count };
    }),
    error: [],
  };
  return Reply.file('application/json', Buffer.from(JSON.stringify(manifest)), expiryHeaders(job));
}

async function cancel(call: Call): Promise<Reply> {
  await removeJob(call.engine.store, (await ownJob(call)).id);
  return Reply.outcome(202, {}, [issue('information', 'informational', 'The export is removed')]);
}

async function download(call: Call): Promise<Reply> {
  const job = await ownJob(call);
  const type = single(call.parameters, 'type');
  const file = job.state === 'complete' && job.files.find((one) => one.type === type);
  if (!file) throw new NotFound('The export has no such file');
  return Reply.file(NDJSON, readFile(call.engine.store, job.id, file), expiryHeaders(job));
}

/** `Expires` alone would let a cache keep the answer. */
function expiryHeaders(job: Job): Record<string, string> {
  return { expires: new Date(expiryOf(job)).toUTCString(), 'cache-control': 'no-store' };
}
