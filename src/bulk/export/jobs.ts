/*
 * Export jobs live in the store, so that any server on it can answer for them.
 *
 *     ^export(id)               the job, as JSON
 *     ^exportFile(id, type, n)  the nth chunk of a type's NDJSON: gzip, in base64
 */
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import type { GlobalKey, GlobalWrite, Store } from '../../store/store.js';
import type { Owner } from './owner.js';

const JOBS: GlobalKey = ['system', 'export'];
const FILES: GlobalKey = ['system', 'exportFile'];

const KEPT_MS = 24 * 3_600_000;
export const HEARTBEAT_MS = 5000;
/** A running job that has not been heard of for this long has lost its server. */
const SILENCE_MS = 60_000;

export interface Job {
  readonly id: string;
  readonly owner: Owner;
  readonly request: string;
  readonly transactionTime: number;
  state: 'running' | 'complete' | 'failed';
  error?: string;
  /** When the job was last saved, in epoch milliseconds. */
  touched: number;
  readonly files: { readonly type: string; count: number; chunks: number }[];
}

export function expiryOf({ touched }: Job): number {
  return touched + KEPT_MS;
}

/** A job as it stands, unless it has expired. */
export async function readJob(store: Store, id: string): Promise<Job | undefined> {
  const text = await store.getGlobal([...JOBS, id]);
  return text === undefined ? undefined : review(store, text);
}

/** Removes what has expired, and gives the jobs that are left. */
export async function sweepJobs(store: Store): Promise<Job[]> {
  const jobs: Job[] = [];
  for (const { value } of await store.globalChildren(JOBS)) {
    const job = await review(store, value as string);
    if (job) jobs.push(job);
  }
  return jobs;
}

async function review(store: Store, text: string): Promise<Job | undefined> {
  const job: Job = JSON.parse(text);
  if (Date.now() >= expiryOf(job)) return void (await removeJob(store, job.id));
  if (job.state !== 'running' || Date.now() - job.touched < SILENCE_MS) return job;
  // Saving the verdict also stops a server that had only stalled.
  const lease = new Lease(store, job, text);
  const saved = await lease.fail('The server that ran this export stopped; start it again');
  return saved ? job : readJob(store, job.id);
}

export async function removeJob(store: Store, id: string): Promise<void> {
  const globals = [JOBS, FILES].map((key): GlobalWrite => ({ kind: 'kill', key: [...key, id] }));
  await store.commit({ writes: [], globals }, []);
}

export async function* readFile(
  store: Store,
  id: string,
  file: Job['files'][number],
): AsyncGenerator<Buffer> {
  for (let chunk = 0; chunk < file.chunks; chunk++) {
    const text = await store.getGlobal([...FILES, id, file.type, chunk]);
    if (text === undefined) throw new Error('The export was removed during the download');
    yield await promisify(gunzip)(Buffer.from(text, 'base64'));
  }
}

/** The right to write a job. Each write gives false once someone else has changed or removed it. */
export class Lease {
  readonly job: Job;
  readonly #store: Store;
  #saved: string | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(store: Store, job: Job, saved?: string) {
    this.#store = store;
    this.job = job;
    this.#saved = saved;
  }

  async append(type: string, count: number, bytes: Buffer): Promise<boolean> {
    const value = (await promisify(gzip)(bytes, { level: 1 })).toString('base64');
    const { id, files } = this.job;
    if (files.at(-1)?.type !== type) files.push({ type, count: 0, chunks: 0 });
    const file = files.at(-1) as Job['files'][number];
    file.count += count;
    return this.save({ kind: 'set', key: [...FILES, id, type, file.chunks++], value });
  }

  fail(error: string): Promise<boolean> {
    Object.assign(this.job, { state: 'failed', error, files: [] });
    return this.save({ kind: 'kill', key: [...FILES, this.job.id] });
  }

  /** Saves take turns, since the heartbeat runs beside the work. */
  save(...others: GlobalWrite[]): Promise<boolean> {
    const saving = this.#last.then(async () => {
      this.job.touched = Date.now();
      const key: GlobalKey = [...JOBS, this.job.id];
      const value = JSON.stringify(this.job);
      const globals: GlobalWrite[] = [{ kind: 'set', key, value }, ...others];
      const held = { kind: 'global', key, value: this.#saved } as const;
      if (await this.#store.commit({ writes: [], globals }, [held])) return false;
      this.#saved = value;
      return true;
    });
    this.#last = saving.catch(() => {});
    return saving;
  }
}
