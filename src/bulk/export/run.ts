/** The background work of exports. */
import { FhirError } from '../../fhir/outcome.js';
import type { Engine } from '../../repository/engine.js';
import type { Exchange } from '../../repository/exchange.js';
import { HEARTBEAT_MS, type Lease, sweepJobs } from './jobs.js';
import { piecesOf, type Selection } from './selection.js';

const SWEEP_MS = 600_000;

/** Holds the kick-off's exchange, so that hooks see its caller and context. Never rejects. */
export async function runJob(
  exchange: Exchange,
  lease: Lease,
  selection: Selection,
): Promise<void> {
  exchange.hold();
  const report = (err: unknown): void => exchange.log.error({ err }, 'An export failed');
  const heartbeat = setInterval(() => lease.save().catch(report), HEARTBEAT_MS);
  try {
    await write(lease, selection, exchange.engine.activity.closing);
  } catch (error) {
    if (!(error instanceof FhirError)) report(error);
    const cause = error instanceof FhirError ? error.message : 'An internal error occurred';
    await lease.fail(cause).catch(report);
  } finally {
    clearInterval(heartbeat);
    exchange.end();
  }
}

async function write(lease: Lease, selection: Selection, closing: AbortSignal): Promise<void> {
  for await (const { type, count, bytes } of piecesOf(selection)) {
    if (closing.aborted) throw new FhirError(500, 'The server was stopped; start the export again');
    if (count > 0 && !(await lease.append(type, count, bytes))) return;
  }
  lease.job.state = 'complete';
  await lease.save();
}

/** Removes expired exports for as long as the repository is open, whether or not anyone asks. */
export function sweepExports({ store, activity, log }: Engine): void {
  const sweep = (): void => {
    activity.enter();
    sweepJobs(store)
      .catch((err) => log.warn({ err }, 'Expired exports could not be removed'))
      .finally(() => activity.leave());
  };
  const timer = setInterval(sweep, SWEEP_MS).unref();
  activity.closing.addEventListener('abort', () => clearInterval(timer));
  sweep();
}
