/** `--workers N`: one process that only supervises, and N that share its port and one store. */
import cluster, { type Worker } from 'node:cluster';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import type { Log } from '../log.js';
import { SetupError } from '../setup-error.js';

/** What a worker tells the supervisor. prom-client sends messages of its own on the same channel. */
export type Report =
  { readonly serving: string } | { readonly failed: string } | { readonly scrape: number };

const RESTART_DELAY_MS = 1000;

/** Announces once every worker serves, and resolves once all have stopped after `stopping`. */
export async function supervise(
  count: number,
  stopping: Promise<unknown>,
  log: Log,
): Promise<void> {
  let stopped = false;
  const keepUp = async (first: Worker): Promise<void> => {
    for (let worker: Worker | undefined = first; !stopped; ) {
      if (worker && !worker.isDead()) await once(worker, 'exit');
      if (stopped) return;
      log.error({ worker: worker?.process.pid }, 'A worker is down; starting another');
      await setTimeout(RESTART_DELAY_MS);
      worker = stopped ? undefined : (await start().catch(() => undefined))?.worker;
    }
  };
  try {
    // The first starts alone, so that a broken module or store is reported once.
    const first = await start();
    const others = await Promise.all(Array.from({ length: count - 1 }, start));
    console.log(`${first.serving}, in ${count} workers`);
    for (const { worker } of [first, ...others]) void keepUp(worker);
    await stopping;
  } finally {
    stopped = true;
    await Promise.all(Object.values(cluster.workers ?? {}).map((worker) => worker && stop(worker)));
  }
}

function start(): Promise<{ worker: Worker; serving: string }> {
  const worker = cluster.fork();
  return new Promise((resolve, reject) => {
    worker.on('message', (report: Report) => {
      if ('serving' in report) resolve({ worker, serving: report.serving });
      if ('failed' in report) reject(new SetupError(report.failed));
      if ('scrape' in report) void answerScrape(worker, report.scrape);
    });
    worker.on('error', reject);
    worker.on('exit', () => reject(new SetupError('A worker ended while it was starting')));
  });
}

async function stop(worker: Worker): Promise<void> {
  if (worker.isDead()) return;
  worker.process.kill('SIGTERM');
  await once(worker, 'exit');
}

async function answerScrape(worker: Worker, scrape: number): Promise<void> {
  const { AggregatorRegistry } = await import('prom-client');
  const text = await new AggregatorRegistry().clusterMetrics().catch(() => undefined);
  worker.send({ scrape, text }, () => {});
}

export function report(message: Report): Promise<unknown> {
  return new Promise((resolve) => process.send?.(message, undefined, undefined, resolve));
}
