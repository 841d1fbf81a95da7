/** Puts a load together from the command line's flags, and sees it through. */
import { rmSync } from 'node:fs';
import { mkdtemp } from 'node:fs/promises';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { dryRunTarget } from '../../bulk/load/dry-run.js';
import { listFiles } from '../../bulk/load/files.js';
import { LocalLane } from '../../bulk/load/lane.js';
import { Load, type LoadPlan } from '../../bulk/load/load.js';
import { RemoteTarget } from '../../bulk/load/remote.js';
import { repositoryTarget } from '../../bulk/load/target.js';
import { openRepository } from '../../create-repository.js';
import { REPOSITORY_SETTINGS, type RepositorySettings, resolveSettings } from '../../settings.js';
import { openStore } from '../../store/open-store.js';
import { hasStore } from '../existing-store.js';
import { INTERRUPTED, interruption } from '../interruption.js';
import type { LoadFlags } from '../load.js';
import { Display } from './display.js';
import { ThreadLane } from './thread-lane.js';

interface Destination extends Pick<LoadPlan, 'target' | 'lanes'> {
  close(): Promise<void>;
}

const REQUESTS_AT_ONCE = 4;
/** A thread repays its start-up only on more than this. */
const BYTES_A_THREAD = 4 * 1024 * 1024;
/** The store takes one commit at a time, and more threads than this only queue for it. */
const MOST_THREADS = 4;

/** Gives the exit code. */
export async function runLoad(
  paths: readonly string[],
  given: Partial<RepositorySettings>,
  flags: LoadFlags,
): Promise<number> {
  const settings = resolveSettings(REPOSITORY_SETTINGS, given);
  // First, so that a mistyped path leaves no new data folder behind.
  const listing = await listFiles(paths);
  const signal = interruption();
  const open = flags.dryRun ? openDryRun : flags.url ? openServer : openLocal;
  const { close, ...destination } = await open(settings, flags, signal);
  try {
    const display = new Display(flags);
    const load = new Load({
      ...destination,
      listing: Promise.resolve(listing),
      signal,
      limit: flags.limit,
      onProblem: (problem) => display.problem(problem),
    });
    const { state, failed } = await display.follow(load);
    if (state === 'cancelled') return INTERRUPTED;
    return state === 'done' && failed === 0 ? 0 : 1;
  } finally {
    await close();
  }
}

type Open = (
  settings: RepositorySettings,
  flags: LoadFlags,
  signal: AbortSignal,
) => Promise<Destination>;

const openServer: Open = async ({ maxNesting }, { url, token, workers }, signal) => {
  const target = new RemoteTarget(url as string, token);
  const lane = new LocalLane(target, signal, maxNesting, workers ?? REQUESTS_AT_ONCE);
  return { target, lanes: () => [lane], close: async () => {} };
};

const openLocal: Open = async (settings, { workers, limit }, signal) => {
  const repository = await openRepository(settings);
  const target = repositoryTarget(repository);
  const threads: ThreadLane[] = [];
  const lanes = (bytes: number) => {
    // Each thread imports the hook modules afresh, which is not for a default to decide.
    const hasHooks = repository.engine.hooks.handlers.length > 0;
    const worthwhile = Math.min(availableParallelism(), MOST_THREADS, bytes / BYTES_A_THREAD);
    const count = limit ? 1 : (workers ?? (hasHooks ? 1 : Math.ceil(worthwhile)));
    while (threads.length < count - 1) threads.push(new ThreadLane(settings, signal));
    return [...threads, new LocalLane(target, signal, settings.maxNesting)];
  };
  const close = async (): Promise<void> => {
    await Promise.all([...threads.map((thread) => thread.close()), repository.close()]);
  };
  return { target, lanes, close };
};

const openDryRun: Open = async (settings, { url }, signal) => {
  const real = !url && hasStore(settings) ? await openStore(settings) : undefined;
  const data = await mkdtemp(join(tmpdir(), 'fhirhook-dry-run-'));
  process.once('exit', () => rmSync(data, { recursive: true, force: true }));
  const repository = await openRepository({ ...settings, data, store: undefined });
  const target = dryRunTarget(repository, real);
  const lane = new LocalLane(target, signal, settings.maxNesting);
  return { target, lanes: () => [lane], close: repository.close };
};
