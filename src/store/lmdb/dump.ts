import type { Dump, DumpedNode, DumpedVersion } from '../dump.js';
import type { Environment } from './environment.js';
import { readEntry } from './globals/current.js';
import { readLatest } from './globals/ids.js';
import { readRecord, stampOfLogKey } from './globals/log.js';
import { listTypes } from './globals/meta.js';
import { readNode } from './globals/named.js';
import { ALL_KEYS, under } from './span.js';
import { Transaction } from './transaction.js';

/** Keeps one snapshot for as long as `use` takes. */
export async function withDump<T>(
  environment: Environment,
  use: (dump: Dump) => Promise<T>,
): Promise<T> {
  const lastCommit = () => (environment.root.getStats() as { lastTxnId: number }).lastTxnId;
  const before = lastCommit();
  environment.root.resetReadTxn();
  const txn = new Transaction(environment);
  txn.pin();
  try {
    return await use({
      versions: () => versionsIn(txn),
      nodes: () => nodesIn(txn),
      assertUnchanged() {
        if (lastCommit() === before) return;
        throw new Error(
          'The source was written to during the move, so nothing was kept. Stop its servers and run this again',
        );
      },
    });
  } finally {
    txn.release();
  }
}

function* versionsIn(txn: Transaction): Generator<DumpedVersion, void> {
  for (const [type, name] of listTypes(txn)) {
    for (const key of txn.scan('log', under(type))) {
      const stamp = stampOfLogKey(key);
      const stored = readRecord(txn, name, type, stamp);
      const isLatest = readLatest(txn, type, stored.id)?.version === stamp.version;
      const terms = isLatest ? readEntry(txn, type, stamp.serial)?.terms : undefined;
      yield { serial: stamp.serial, stored, isLatest, terms };
    }
  }
}

function* nodesIn(txn: Transaction): Generator<DumpedNode, void> {
  for (const key of txn.scan('named', ALL_KEYS)) yield { key, value: readNode(txn, key) as string };
}
