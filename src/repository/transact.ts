import { setTimeout } from 'node:timers/promises';
import { FhirError } from '../fhir/outcome.js';
import type { Precondition, Write } from '../store/store.js';
import type { Call } from './call.js';
import { Unit } from './unit.js';

const ATTEMPTS = 64;

class LostRace extends FhirError {
  constructor() {
    super(409, 'Other requests kept changing the same data, so nothing was written; try again', {
      headers: { 'retry-after': '1' },
    });
  }
}

/**
 * Runs `work` in a unit and commits it: to the store, or into the unit that `call` is part of.
 * After a lost race it starts over, taking turns with the others that lost the same race.
 */
export async function transact<T>(
  call: Call,
  work: (unit: Unit) => Promise<T>,
  attempts = ATTEMPTS,
): Promise<T> {
  const parent = call.unit;
  let turn: { key: string; end: () => void } | undefined;
  for (let attempt = 1; ; attempt++) {
    const unit = new Unit(parent);
    let result: T;
    let lost: string | undefined;
    try {
      result = await work(unit);
      lost = await commit(call, unit);
    } finally {
      if (unit.state === 'gathering') unit.state = 'rolled back';
      if (lost !== turn?.key || attempt === attempts) turn?.end();
    }
    if (lost === undefined) {
      if (!parent) for (const task of unit.afterCommit) await task();
      return result;
    }
    if (attempt === attempts) throw new LostRace();
    // Losing in one's own turn means that the rival is another process: fall out of step with it.
    if (lost === turn?.key) await setTimeout(Math.random() * Math.min(attempt, 10));
    else turn = { key: lost, end: await (parent ?? call.engine).turns.take(lost) };
  }
}

/** Gives undefined once committed, or else a name for what the race was over. */
async function commit({ engine }: Call, unit: Unit): Promise<string | undefined> {
  if (unit.parent) {
    if (unit.parent.state !== 'gathering') {
      throw new Error('A handler wrote after its request had moved on; await the call');
    }
    if (!unit.join(unit.parent)) return 'sibling';
    unit.state = 'committed';
    return undefined;
  }
  // From here on a late write cannot join: it commits by itself.
  unit.state = 'committed';
  if (unit.isEmpty) return undefined;
  const catalogCheck = unit.indexedBy && engine.catalog.unchanged(unit.indexedBy.revision);
  const checks = catalogCheck ? [...unit.preconditions, catalogCheck] : unit.preconditions;
  let failed: Write | Precondition | undefined;
  try {
    failed = await engine.store.commit(unit, checks);
  } catch (error) {
    unit.state = 'rolled back';
    throw error;
  }
  if (!failed) return undefined;
  unit.state = 'rolled back';
  if (failed === catalogCheck) await engine.catalog.refresh();
  if (!('kind' in failed)) return `${failed.type}/${failed.id}`;
  return JSON.stringify(failed.kind === 'global' ? failed.key : [failed.type, failed.where]);
}
