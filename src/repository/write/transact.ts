import { setTimeout } from 'node:timers/promises';
import { FhirError } from '../../fhir/outcome.js';
import type { Precondition, Write } from '../../store/store.js';
import type { Call } from '../call.js';
import { Unit } from './unit.js';

const ATTEMPTS = 64;

function lostRace(message: string): FhirError {
  return new FhirError(409, `Other requests changed the same data, so ${message}`);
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
    let result: T | undefined;
    let lost: string | undefined;
    try {
      result = await work(unit);
      lost = unit.lost ?? (await commit(call, unit));
    } catch (error) {
      lost = unit.lost;
      if (lost === undefined) throw error;
    } finally {
      if (unit.state === 'gathering') unit.state = 'rolled back';
      void unit.outside?.then((end) => end());
      if (lost !== turn?.key || attempt === attempts) turn?.end();
    }
    if (lost === undefined) {
      if (!parent) for (const task of unit.afterCommit) await task();
      return result as T;
    }
    if (unit.outside && unit.lost === undefined) {
      turn?.end();
      throw lostRace('the other system was written, but what the hooks wrote here was not');
    }
    if (attempt === attempts) throw lostRace('nothing was written; try again');
    // Losing in one's own turn means that the rival is another process: fall out of step with it.
    if (lost === turn?.key) await setTimeout(Math.random() * Math.min(attempt, 10));
    else turn = { key: lost, end: await (parent ?? call.engine).turns.take(lost) };
  }
}

/**
 * Comes before a write to another system, after which the request cannot start over. So a request
 * whose hooks rely on globals waits for its turn and checks them now, while it still can.
 */
export async function passPointOfNoReturn({ unit, engine }: Call): Promise<void> {
  const units = unit?.lineage() ?? [];
  const root = units.at(-1);
  if (!root) return;
  if (!root.outside) {
    const checks = units
      .flatMap(({ preconditions }) => preconditions)
      .filter((check) => check.kind === 'global');
    root.outside = (async () => {
      const end = checks.length > 0 ? await engine.turns.take('outside') : () => {};
      for (const { key, value } of checks) {
        if ((await engine.store.getGlobal(key).catch(() => null)) !== value)
          root.lost = 'outside again';
      }
      return end;
    })();
  }
  await root.outside;
  if (root.lost !== undefined) throw lostRace('the request starts over');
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
