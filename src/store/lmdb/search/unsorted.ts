/*
 * A search with no sort is in serial order, where no update moves a resource, unless walking a
 * broad range fills the first page sooner. The tie says which, so that later pages keep to it:
 *
 *     <serial in hex>                  serial order
 *     r<which range>k<key in hex>      the order of a range's keys
 */
import type { Query } from '../../../search/query.js';
import { misfit, serialAfter } from '../../paging.js';
import { type Bytes, fromHex, toHex } from '../bytes.js';
import { type Plan, race, type Task } from '../task.js';
import { findCandidates } from './candidates.js';
import { firstOf, type Hit, Page, type PageRequest } from './page.js';
import { drivingRanges, type Range } from './ranges.js';
import { type Selection, WEIGHT, weightOf } from './selection.js';
import type { Seek } from './serials.js';

const SERIAL_TIE = /^[0-9a-f]{10}$/;
const RANGE_TIE = /^r(\d{1,6})k((?:[0-9a-f]{2}){1,200})$/;

export function* findUnsorted(selection: Selection, query: Query): Task<Hit[]> {
  const { txn, type } = selection;
  const { after, limit } = query;
  if (after && !SERIAL_TIE.test(after.tie)) return yield* resumeRange(selection, query, after.tie);
  const start = after ? serialAfter(after.tie) : 0;
  const { serials, ranges } = yield* findCandidates(txn, type, selection.where, start);
  const bySerial = firstBySerial(selection, serials, start, query);
  if (ranges.length === 0) return yield* bySerial;

  const plans: Plan<Hit[]>[] = [{ weight: weightOf(serials), task: bySerial }];
  // The selection's own predicate may have had its joins replaced, and so have other ranges.
  const named = drivingRanges(txn, type, query.where);
  for (const range of new Set(named)) {
    const task = after
      ? firstOf((visit) => selection.byKey(range, undefined, visit), query)
      : firstByKey(selection, range, named.indexOf(range), undefined, limit);
    plans.push({ weight: after ? WEIGHT.everything : WEIGHT.range, task });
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

function resumeRange(selection: Selection, { where, limit }: Query, tie: string): Task<Hit[]> {
  const [, which, key] = RANGE_TIE.exec(tie) ?? [];
  const range = drivingRanges(selection.txn, selection.type, where)[Number(which)];
  if (!range || !key || !fromHex(key).startsWith(selection.type)) throw misfit();
  return firstByKey(selection, range, Number(which), fromHex(key), limit);
}

function* firstByKey(
  selection: Selection,
  range: Range,
  which: number,
  after: Bytes | undefined,
  limit: number,
): Task<Hit[]> {
  const hits: Hit[] = [];
  yield* selection.byKey(range, after, (entry, key) => {
    return hits.push({ entry, position: { keys: [], tie: `r${which}k${toHex(key)}` } }) < limit;
  });
  return hits;
}
