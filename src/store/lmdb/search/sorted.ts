/*
 * A sorted search races two kinds of plan: find every match and keep the first in memory, which
 * suits a selective search, and walk the sort key's own index, which suits a broad one.
 */
import type { SortKey } from '../../../search/query.js';
import { serialAfter } from '../../paging.js';
import { type Bytes, encodeUint, SERIAL_WIDTH } from '../bytes.js';
import { serialOfKey } from '../globals/ids.js';
import { ALL_KEYS, intersection, type Span, under } from '../span.js';
import { type Plan, race, type Task } from '../task.js';
import type { Transaction } from '../transaction.js';
import { findCandidates } from './candidates.js';
import { confine, type Ordering, orderingsOf } from './orderings.js';
import { Outlook } from './outlook.js';
import { firstOf, type Hit, Page, type PageRequest } from './page.js';
import type { Range } from './ranges.js';
import type { Selection } from './selection.js';
import { Sieve } from './sieve.js';

const REVERSE_CHUNK = 64;

export function* findSorted(selection: Selection, request: PageRequest): Task<Hit[]> {
  const plans = yield* selection.plans((route) => firstOf(route, request));
  const orderings = orderingsOf(selection, request.sort[0] as SortKey);
  const confined =
    orderings?.length === 1 ? confine(selection, orderings[0] as Ordering) : undefined;
  if (confined) plans.push(walkPlan(selection, [confined.ordering], request, confined.elsewhere));
  if (orderings && confined?.elsewhere.spans.length !== 0) {
    plans.push(walkPlan(selection, orderings, request));
  }
  return yield* race(selection.txn, plans);
}

function walkPlan(
  selection: Selection,
  orderings: readonly Ordering[],
  request: PageRequest,
  elsewhere?: Range,
): Plan<Hit[]> {
  const outlook = new Outlook(request.limit, new Sieve(selection));
  return {
    get weight() {
      return outlook.weight;
    },
    task: walkAll(selection, orderings, request, outlook, elsewhere),
  };
}

function* walkAll(
  selection: Selection,
  orderings: readonly Ordering[],
  request: PageRequest,
  outlook: Outlook,
  elsewhere?: Range,
): Task<Hit[] | undefined> {
  const { sort, after } = request;
  const isPastValues = after?.keys[0] === null;
  const found: Hit[][] = [];
  for (const ordering of isPastValues ? [] : orderings) {
    found.push(yield* walk(selection, ordering, request, outlook));
  }
  if (elsewhere) {
    found.push(yield* firstOf((visit) => selection.byKey(elsewhere, undefined, visit), request));
  }
  const page = new Page(request);
  const distinct = new Map(found.flat().map((hit) => [hit.entry.serial, hit]));
  for (const { entry, position } of distinct.values()) page.offer(entry, position);
  if (page.isFull || orderings.some(({ isComplete }) => isComplete)) return page.hits();
  if (sort.length > 1) return undefined;

  // Resources with no value come last, in serial order.
  const start = isPastValues ? serialAfter(after.tie) : 0;
  const { serials } = yield* findCandidates(selection.txn, selection.type, selection.where, start);
  yield* selection.bySerial(serials, start, (entry) => {
    const position = page.positionOf(entry);
    if (position.keys[0] === null) page.offer(entry, position);
    return !page.isFull;
  });
  return page.hits();
}

/** The first matches that have their value for the first sort key in this ordering. */
function* walk(
  selection: Selection,
  ordering: Ordering,
  request: PageRequest,
  outlook: Outlook,
): Task<Hit[]> {
  const page = new Page(request);
  const sieve = ordering.global === 'index' ? outlook.sieve : undefined;
  let lastGroup: Bytes | undefined;
  for (const key of keysInOrder(selection.txn, ordering, request)) {
    const group = groupOfKey(ordering, key);
    if (page.isFull && (group !== lastGroup || isInOrder(ordering, group, request))) break;
    lastGroup = group;
    outlook.keys++;
    if (sieve?.rulesOut(serialOfKey(key))) {
      yield;
      continue;
    }
    const entry = ordering.entryAt(key);
    const isMatch = entry !== undefined && selection.matches(entry);
    if (sieve?.isDue(isMatch)) yield* sieve.extend();
    if (isMatch) {
      outlook.matches++;
      const position = page.positionOf(entry);
      const [value] = position.keys;
      if (value != null && ordering.groupOf(value) === group) page.offer(entry, position);
    }
    yield;
  }
  return page.hits();
}

function groupOfKey({ suffixLength }: Ordering, key: Bytes): Bytes {
  return key.slice(0, key.length - suffixLength);
}

/** Whether a group's keys are in the order of the result, so that a page may start or end in it. */
function isInOrder(ordering: Ordering, group: Bytes, { sort }: PageRequest): boolean {
  return sort.length === 1 && !ordering.isMixed(group);
}

function* keysInOrder(
  txn: Transaction,
  ordering: Ordering,
  request: PageRequest,
): Generator<Bytes, void> {
  const { after, sort } = request;
  const descending = sort[0]?.descending;
  let { spans } = ordering;
  if (after) {
    const group = ordering.groupOf(after.keys[0] as string);
    const { to } = under(group);
    const serial = encodeUint(serialAfter(after.tie), SERIAL_WIDTH);
    const from = isInOrder(ordering, group, request) ? group + serial : group;
    for (const span of intersection(spans, [{ from, to }])) yield* txn.scan(ordering.global, span);
    const beyond = descending ? { ...ALL_KEYS, to: group } : { ...ALL_KEYS, from: to };
    spans = intersection(spans, [beyond]);
  }
  if (descending) for (const span of spans.toReversed()) yield* groupsDown(txn, ordering, span);
  else for (const span of spans) yield* txn.scan(ordering.global, span);
}

/** Groups from last to first, but the keys within each from first to last, as ties go. */
function* groupsDown(txn: Transaction, ordering: Ordering, span: Span): Generator<Bytes, void> {
  for (let { to } = span; ; ) {
    const keys = txn.keys(ordering.global, { from: span.from, to }, REVERSE_CHUNK, true);
    let group: Bytes | undefined;
    const members: Bytes[] = [];
    for (const key of keys) {
      const next = groupOfKey(ordering, key);
      if (next !== group) {
        while (members.length > 0) yield members.pop() as Bytes;
        group = next;
      }
      members.push(key);
    }
    if (group === undefined) return;
    // The last group may reach back past this chunk.
    yield* txn.scan(ordering.global, under(group));
    to = group;
  }
}
