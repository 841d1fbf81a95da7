/** The far end of a `ThreadLane`. */
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { LocalLane } from '../../bulk/load/lane.js';
import { repositoryTarget } from '../../bulk/load/target.js';
import { openRepository } from '../../create-repository.js';
import type { Order, Result } from './thread-lane.js';

const port = parentPort as MessagePort;
const answer = (result: Result): void => port.postMessage(result);
const stop = new AbortController();
const repository = await openRepository(workerData);
const { maxNesting } = repository.engine.settings;
const lane = new LocalLane(repositoryTarget(repository), stop.signal, maxNesting);

port.on('message', async (order: Order) => {
  if (order === 'abort') return stop.abort();
  if (order === 'close') {
    await repository.close();
    // Ends this thread alone, whatever timers a hook module left running.
    process.exit();
  }
  const report = await lane.run(order.task).catch((error: Error) => new Error(error.message));
  answer({ id: order.id, report });
});
answer('ready');
