// Every workload, by the name that --only and the report use.
import { drive, pace } from '../client/drive.js';
import { everything, read } from './reads.js';
import * as search from './searches.js';
import { create, largeTransaction, update } from './writes.js';

const PACED_READ_INTERVAL_MS = 10;

/** Measures a job's own throughput and latency. */
const alone = (jobFor) => async (scene, durations) =>
  drive(scene.endpoint, await jobFor(scene), durations);

/** Measures the latency of steady small reads while a job runs. */
const readsDuring = (jobFor) => async (scene, durations) => {
  const [reads, job] = [read(scene), await jobFor(scene)];
  await drive(scene.endpoint, reads, { warmup: 0, seconds: Math.min(durations.warmup, 2) || 0.01 });
  let stop;
  const stopped = new Promise((resolve) => {
    stop = resolve;
  });
  const pacing = pace(scene.endpoint, { ...reads, clients: 8 }, PACED_READ_INTERVAL_MS, stopped);
  const endPacing = () => {
    stop();
    return pacing;
  };
  const other = drive(scene.endpoint, job, { ...durations, warmup: 0 }, endPacing).finally(stop);
  const [figure, during] = await Promise.all([pacing, other]);
  return { ...figure, during };
};

export const SEARCHES = {
  'search-patient-code': alone(search.patientAndCode),
  'search-date': alone(search.dateRange),
  'search-name': alone(search.name),
  'search-sorted': alone(search.sorted),
  'search-chained': alone(search.chained),
  'search-include': alone(search.include),
  'search-code': alone(search.code),
};

/** Reads come first, so that they meet the same store however fast a server writes. */
export const COMMON = {
  read: alone(read),
  ...SEARCHES,
  everything: alone(everything),
  create: alone(create),
  update: alone(update),
};

export const BUSY = {
  'busy-search': readsDuring(search.heaviest),
  'busy-transaction': readsDuring(largeTransaction),
};

/** The jobs of `read`, `search-code` and `create`, to run with and without a module of bench/hooks. */
export const hooked = (language) => ({
  [`hook-${language}-read`]: read,
  [`hook-${language}-search`]: search.code,
  [`hook-${language}-create`]: create,
});

/** Jobs to run on stores of two sizes. */
export const SCALED = {
  'scale-read': read,
  'scale-selective': search.patientAndCode,
  'scale-broad': search.broad,
  'scale-sorted': search.broadSorted,
  'scale-late-page': search.latePage,
};

export const NAMES = [
  'import',
  ...Object.keys({ ...COMMON, ...BUSY, ...hooked('ts'), ...hooked('py') }),
  'startup',
  'bare',
  'load',
  'scale-load',
  ...Object.keys(SCALED),
];

/** Whether `choice` is a workload's name, or its first words. */
export const picks = (choice, name) => name === choice || name.startsWith(`${choice}-`);
