/*
 * A search with no sort is in serial order, where no update moves a resource, unless walking a
 * broad range fills the first page sooner. The tie says which, so that later pages keep to it:
 *
 *     <serial in hex>                  serial order
 *     r<which range>k<key in hex>      the order of a range's keys
 */
import { fromHex, toHex } from '../bytes.js';
import { type Plan, race, type Task } from '../task.js';
import { drivingRanges, findCandidates } from './candidates.js';
import { type Hit, misfit, Page, type PageRequest } from './page.js';
import type { Range } from './ranges.js';
import { type Selection, WEIGHT, weightOf } from './selection.js';
import type { Seek } from './serials.js';

const SERIAL_TIE = /^[0-9a-f]{10}$/;
const RANGE_TIE = /^r(\d{1,6})k((?:[0-9a-f]{2}){1,200})$/;

/** `isResolved` says that joins were replaced, so that the ranges are not the query's own. */
export function* findUnsorted(
  selection: Selection,
  request: PageRequest,
  isResolved: boolean,
): Task<Hit[] | undefined> {
  const { txn, type, where } = selection;
  const { after, limit } = request;
  if (after && !SERIAL_TIE.test(after.tie)) {
    return isResolved ? undefined : yield* resumeRange(selection, after.tie, limit);
  }
  const start = after ? Number.parseInt(after.tie, 16) + 1 : 0;
  if (start >= 16 ** 10) return [];
  const { serials, ranges } = yield* findCandidates(txn, type, where, start);
  const bySerial = firstBySerial(selection, serials, start, request);
  if (ranges.length === 0) return yield* bySerial;

  const plans: Plan<Hit[]>[] = [{ weight: weightOf(serials), task: bySerial }];
  if (after || isResolved) {
    for (const range of ranges) {
      plans.push({ weight: WEIGHT.everything, task: sortRange(selection, range, request) });
    }
  } else {
    const all = drivingRanges(txn, type, where);
    for (const range of new Set(all)) {
      const task = firstByKey(selection, range, all.indexOf(range), undefined, limit);
      plans.push({ weight: WEIGHT.range, task });
    }
  }
  return yield* race(txn, plans);
}

function* firstBySerial(
  selection: Selection,
  serials: Seek | undefined,
  start: number,
  request: PageRequest,
): Task<Hit[]> {
  const page = new Page(request);
  yield* selection.bySerial(serials, start, (entry) => {
    page.offer(entry);
    return !page.isFull;
  });
  return page.hits();
}

function* sortRange(selection: Selection, range: Range, request: PageRequest): Task<Hit[]> {
  const page = new Page(request);
  yield* selection.byKey(range, undefined, (entry) => {
    page.offer(entry);
    return true;
  });
  return page.hits();
}

function resumeRange(selection: Selection, tie: string, limit: number): Task<Hit[]> {
  const [, which, key] = RANGE_TIE.exec(tie) ?? [];
  const range = drivingRanges(selection.txn, selection.type, selection.where)[Number(which)];
  if (!range || !key || !fromHex(key).startsWith(selection.type)) throw misfit();
  return firstByKey(selection, range, Number(which), fromHex(key), limit);
}

function* firstByKey(
  selection: Selection,
  range: Range,
  which: number,
  after: string | undefined,
  limit: number,
): Task<Hit[]> {
  const hits: Hit[] = [];
  yield* selection.byKey(range, after, (entry, key) => {
    return hits.push({ entry, position: { keys: [], tie: `r${which}k${toHex(key)}` } }) < limit;
  });
  return hits;
}
