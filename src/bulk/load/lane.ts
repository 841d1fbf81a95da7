/** A lane takes parcels from bytes to stored resources. A load runs one in each of its threads. */
import { Pace } from '../../repository/pace.js';
import { Consignment, type Item, type Pass, type Report } from './consignment.js';
import { settleIds } from './identity.js';
import { Lookups } from './lookups.js';
import type { Parcel } from './parcels.js';
import type { Target } from './target.js';
import { unpack } from './unpack.js';

export interface Task {
  readonly parcel: Parcel;
  readonly pass: Pass;
  /** From an earlier pass's report: the items to take up again. */
  readonly only?: Report['again'] | undefined;
  /** No item is begun once this many resources are taken. */
  readonly room: number;
}

export interface Lane {
  /** How many tasks it should have in hand, so that it works while others wait for an answer. */
  readonly capacity: number;
  run(task: Task): Promise<Report>;
}

export class LocalLane implements Lane {
  readonly capacity: number;
  readonly #target: Target;
  readonly #signal: AbortSignal;
  readonly #maxNesting: number;
  /** What matched nothing in one pass may match in the next. */
  readonly #lookups = new Map<Pass, Lookups>();

  constructor(target: Target, signal: AbortSignal, maxNesting: number, capacity = 2) {
    this.#target = target;
    this.#signal = signal;
    this.#maxNesting = maxNesting;
    this.capacity = capacity;
  }

  async run({ parcel, pass, only, room }: Task): Promise<Report> {
    const target = this.#target;
    const lookups = this.#lookups.get(pass) ?? new Lookups(target, this.#signal);
    this.#lookups.set(pass, lookups);
    const consignment = new Consignment(target, this.#signal, pass);
    const { report } = consignment;
    const pace = new Pace();
    let position = 0;
    for (const raw of parcel.records) {
      if (report.taken >= room) break;
      const record = unpack(parcel, raw, this.#maxNesting);
      if (!record) {
        report.skipped = true;
        continue;
      }
      // A condition must see the records before it.
      if (record.kind !== 'plain') await consignment.flush();
      await settleIds(record, lookups, target.kind === 'repository');
      const groups = record.kind === 'transaction' ? [record.steps] : record.steps.map((s) => [s]);
      for (const steps of groups) {
        const item: Item = { record, steps, position: position++, missing: [] };
        const before = only?.[item.position];
        if ((only && !before) || report.taken >= room) continue;
        this.#signal.throwIfAborted();
        for (const { resource, stands, hasQuery = true } of record.hasQuery ? steps : []) {
          if (resource && hasQuery && !stands)
            item.missing.push(...(await lookups.resolveIn(resource)));
        }
        await consignment.add(item, before);
      }
      if (record.kind !== 'plain') await consignment.flush();
      if (pace.due) await pace.pause();
    }
    return consignment.finish(position);
  }
}
