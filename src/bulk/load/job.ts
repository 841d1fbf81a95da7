/** A load as a background job of the library. All of this is public. */
import type { Repository } from '../../repository/messages.js';
import { OpenRepository } from '../../repository/repository.js';
import { SetupError } from '../../setup-error.js';
import { listFiles } from './files.js';
import { LocalLane } from './lane.js';
import { Load } from './load.js';
import type { LoadStatus } from './status.js';
import { repositoryTarget } from './target.js';

export interface LoadOptions {
  /** Stop after this many resources. A transaction is never split. */
  limit?: number;
  /** Sent with every request of the load: `authorization`, or whatever the hooks read. */
  headers?: Readonly<Record<string, string>>;
}

export interface LoadJob {
  /** Resolves with the last status. It never rejects. */
  readonly finished: Promise<LoadStatus>;
  status(): LoadStatus;
  /** Lets the writes in flight finish and starts no more. What is stored stays. */
  cancel(): Promise<LoadStatus>;
  /** Cancels the job if it is running, and drops its problems, which can quote the files. */
  cleanUp(): Promise<void>;
}

/** Starts loading files and folders, and returns at once. Closing the repository cancels it. */
export function startLoad(
  repository: Repository,
  paths: string | readonly string[],
  { limit, headers }: LoadOptions = {},
): LoadJob {
  if (!(repository instanceof OpenRepository)) {
    throw new SetupError('startLoad needs a repository from createRepository()');
  }
  if (limit !== undefined && !(Number.isInteger(limit) && limit > 0)) {
    throw new SetupError(`limit must be a whole number above 0, not ${JSON.stringify(limit)}`);
  }
  const { activity, settings } = repository.engine;
  const stop = new AbortController();
  const signal = AbortSignal.any([stop.signal, activity.closing]);
  const target = repositoryTarget(repository, headers);
  const lanes = () => [new LocalLane(target, signal, settings.maxNesting)];
  activity.enter();
  const load = new Load({ listing: listFiles([paths].flat()), target, lanes, signal, limit });
  const finished = load.finished.finally(() => activity.leave());
  const cancel = (): Promise<LoadStatus> => {
    stop.abort();
    return finished;
  };
  return {
    finished,
    status: () => load.status(),
    cancel,
    cleanUp: () => cancel().then(() => load.forget()),
  };
}
