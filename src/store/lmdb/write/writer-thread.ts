/*
 * The thread that makes all of a process's writes. Jobs that arrive while it waits for the disk
 * share the next transaction, and so one flush.
 */
import {
  type MessagePort,
  parentPort,
  receiveMessageOnPort,
  workerData,
} from 'node:worker_threads';
import { openEnvironment } from '../environment.js';
import { inWriteTransaction } from '../exit-gate.js';
import { Transaction } from '../transaction.js';
import { Batch } from './batch.js';
import { type Job, type Outcome, type Parcel, type UnpackedWrite, unpack } from './messages.js';

interface Work {
  readonly job: Job;
  readonly writes: readonly UnpackedWrite[];
}

/** A batch takes no more jobs past this many writes, which bounds its memory and its delay. */
const BATCH_WRITES = 5000;

const port = parentPort as MessagePort;
const environment = openEnvironment(workerData as string);
const arrived: UnpackedWrite[] = [];

port.on('message', (first: Parcel | 'close') => {
  const batch: Work[] = [];
  let size = 0;
  let parcel: Parcel | 'close' | undefined = first;
  while (parcel && parcel !== 'close') {
    for (const write of unpack(parcel)) arrived.push(write);
    for (const { job, writeCount } of parcel.jobs) {
      batch.push({ job, writes: arrived.splice(0, writeCount) });
      size += writeCount;
    }
    parcel = size < BATCH_WRITES ? receiveMessageOnPort(port)?.message : undefined;
  }
  if (batch.length > 0) port.postMessage(transact(batch));
  if (parcel === 'close') void environment.root.close().then(() => port.close());
});

function transact(work: readonly Work[]): Outcome[] {
  try {
    // A process that was killed while reading would keep every later page from being used again.
    environment.root.readerCheck();
    return inWriteTransaction(environment.root, () => {
      const batch = new Batch(new Transaction(environment));
      const outcomes = work.map(({ job, writes }) => batch.run(job, writes));
      batch.saveCounters();
      return outcomes;
    });
  } catch (error) {
    // The transaction may have given out codes that are now void.
    environment.typeCodes.clear();
    if (work.length > 1) return work.flatMap((one) => transact([one]));
    const { message, code } = error as NodeJS.ErrnoException;
    return [{ error: { message, code } }];
  }
}
