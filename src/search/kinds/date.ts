// main: low, high (exclusive), which of the two are in wall time (see ZONES)
// side: a copy of each term that lasts longer than a day. All others start within a day of their
//       end, so a test of the end can be turned into a range of keys.
import { DAY, type DateRange, dateRange, nextMidnight, parseDate } from '../date.js';
import { equals, range, term } from '../predicate.js';
import type { TermPredicate } from '../query.js';
import { FIELD_SEPARATOR as SEP } from '../term.js';
import {
  elements,
  type IndexNames,
  items,
  type Kind,
  type Prefix,
  readers,
  splitPrefix,
} from './kind.js';

const ZONES = [
  { mark: '', wallLow: false, wallHigh: false },
  { mark: 'l', wallLow: true, wallHigh: false },
  { mark: 'h', wallLow: false, wallHigh: true },
  { mark: 'b', wallLow: true, wallHigh: true },
];

/** Some centuries before the year 1. */
const ORIGIN = -7e13;
const HALF = 36 ** 5;

/** Ten base-36 digits that sort as times do. In two halves, since small integers print faster. */
export function encodeTime(time: number): string {
  if (!Number.isFinite(time)) return time < 0 ? '0' : 'z';
  const upper = Math.floor((time - ORIGIN) / HALF);
  const lower = time - ORIGIN - upper * HALF;
  return upper.toString(36).padStart(5, '0') + (lower | 0).toString(36).padStart(5, '0');
}

const FOR_EVER = { from: -Infinity, to: Infinity, zoneless: false };

type Written = typeof FOR_EVER;

function written(value: unknown): Written | undefined {
  return typeof value === 'string' ? parseDate(value) : undefined;
}

function add(terms: string[], index: IndexNames, first: Written, last: Written): void {
  // A period that ends before it starts is invalid, but passes a check of structure alone.
  const [start, end] = first.from < last.to ? [first, last] : [last, first];
  const mark = ZONES[Number(start.zoneless) + 2 * Number(end.zoneless)]?.mark;
  const fields = encodeTime(start.from) + SEP + encodeTime(end.to) + (mark ? SEP + mark : '');
  terms.push(index.main + fields);
  if (end.to - start.from > DAY) terms.push(index.side + fields);
}

function readDate(value: unknown, terms: string[], index: IndexNames): void {
  const date = written(value);
  if (date) add(terms, index, date, date);
}

function endsOf(period: unknown): [Written, Written] | undefined {
  const start = written(elements(period).start);
  const end = written(elements(period).end);
  return start || end ? [start ?? FOR_EVER, end ?? FOR_EVER] : undefined;
}

function readPeriod(value: unknown, terms: string[], index: IndexNames): void {
  const ends = endsOf(value);
  if (ends) add(terms, index, ends[0], ends[1]);
}

/** Only the outer limits of a schedule count. */
function readTiming(value: unknown, terms: string[], index: IndexNames): void {
  const { event, repeat } = elements(value);
  let ends = endsOf(elements(repeat).boundsPeriod);
  for (const date of items(event).map(written)) {
    if (!date) continue;
    const [start, end] = ends ?? [date, date];
    ends = [date.from < start.from ? date : start, date.to > end.to ? date : end];
  }
  if (ends) add(terms, index, ends[0], ends[1]);
}

/** The stored ranges whose low is within `low` and whose high is within `high`. */
interface Region {
  readonly low: DateRange;
  readonly high: DateRange;
}

const ANY: DateRange = { from: -Infinity, to: Infinity };
const before = (to: number): DateRange => ({ ...ANY, to });
const since = (from: number): DateRange => ({ ...ANY, from });
const region = (low: DateRange, high: DateRange): Region => ({ low, high });

/** Regions that do not overlap, and together hold what the prefix asks for. */
function regionsOf(prefix: Prefix, { from, to }: DateRange): Region[] {
  const startsBefore = region(before(from), ANY);
  const within = region(since(from), before(to + 1));
  switch (prefix) {
    case 'eq':
      return [within];
    case 'ne':
      return [startsBefore, region(since(from), since(to + 1))];
    case 'gt':
      return [region(ANY, since(to + 1))];
    case 'ge':
      return [region(since(from), ANY), region(before(from), since(to + 1))];
    case 'lt':
      return [startsBefore];
    case 'le':
      return [startsBefore, within];
    case 'sa':
      return [region(since(to), ANY)];
    case 'eb':
      return [region(ANY, before(from + 1))];
    case 'ap': {
      const margin = Math.round(Math.max(0, from - Date.now(), Date.now() - to) / 10);
      return [region(before(to + margin), since(from - margin + 1))];
    }
  }
}

function overlap(a: DateRange, b: DateRange): DateRange {
  return { from: Math.max(a.from, b.from), to: Math.min(a.to, b.to) };
}

const isEmpty = ({ from, to }: DateRange): boolean => from >= to;

/** What one stored range must be in to match every one of the values. */
function commonRegions(values: readonly string[], timezone: string): Region[] {
  let common = [region(ANY, ANY)];
  for (const value of values) {
    const [prefix, date] = splitPrefix(value);
    common = regionsOf(prefix, dateRange(date, timezone))
      .flatMap((a) => common.map((b) => region(overlap(a.low, b.low), overlap(a.high, b.high))))
      .filter(({ low, high }) => !isEmpty(low) && !isEmpty(high));
  }
  return common;
}

function timeTest({ from, to }: DateRange) {
  const bound = (time: number) => (Number.isFinite(time) ? encodeTime(time) : undefined);
  return range(bound(from), bound(to));
}

function regionTerms(index: IndexNames, { low, high }: Region, mark?: string): TermPredicate[] {
  const rest = [timeTest(high), mark === undefined ? undefined : equals(mark)];
  const lows = overlap(low, before(high.to - 1));
  return [
    { name: index.main, starts: overlap(lows, since(high.from - DAY)) },
    { name: index.side, starts: overlap(lows, before(high.from - DAY)) },
  ]
    .filter(({ starts }) => !isEmpty(starts))
    .map(({ name, starts }) => term(name, timeTest(starts), ...rest));
}

/** Stored wall times are all midnights, so a bound moves to the first midnight that passes it. */
function inWallTime({ from, to }: DateRange, timezone: string): DateRange {
  const move = (time: number) => (Number.isFinite(time) ? nextMidnight(time, timezone) : time);
  return { from: move(from), to: move(to) };
}

/** Alternatives for one stored range that matches every one of the values. */
export function matchDates(
  index: IndexNames,
  values: readonly string[],
  timezone: string,
): TermPredicate[] {
  return commonRegions(values, timezone).flatMap((instants) => {
    if (timezone === 'UTC') return regionTerms(index, instants);
    const { low, high } = instants;
    const wall = region(inWallTime(low, timezone), inWallTime(high, timezone));
    return ZONES.flatMap(({ mark, wallLow, wallHigh }) =>
      regionTerms(index, region(wallLow ? wall.low : low, wallHigh ? wall.high : high), mark),
    );
  });
}

/** The milliseconds that match a value, for `_lastUpdated`. */
export function matchingTimes(value: string, timezone: string): DateRange[] {
  return commonRegions([value], timezone)
    .map(({ low, high }) => overlap(low, { from: high.from - 1, to: high.to - 1 }))
    .filter((times) => !isEmpty(times))
    .sort((a, b) => (a.from < b.from ? -1 : 1))
    .reduce<DateRange[]>((joined, next) => {
      const last = joined.at(-1);
      if (last?.to === next.from) last.to = next.to;
      else joined.push(next);
      return joined;
    }, []);
}

export const DATE: Kind = {
  width: 3,
  readers: readers(
    [['date', 'dateTime', 'instant'], readDate],
    [['Period'], readPeriod],
    [['Timing'], readTiming],
  ),
  match: (index, value, { timezone }) => matchDates(index, [value], timezone),
};
