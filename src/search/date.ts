// FHIR dates as ranges of time. "Wall" time is a clock's reading, counted as if it were UTC.
import { Invalid, quote } from '../fhir/outcome.js';

export const DAY = 86_400_000;

/** Epoch milliseconds; `from` is inclusive, `to` exclusive. */
export interface DateRange {
  from: number;
  to: number;
}

export interface WrittenDate extends DateRange {
  /** If so, the range is in wall time. */
  zoneless: boolean;
}

const DATE =
  /^(\d{4})(?:-(\d\d)(?:-(\d\d)(?:T(\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?(Z|[+-]\d\d:\d\d)?)?)?)?$/;

/** Date.UTC reads years below 100 as 19xx, so count from the calendar's next 400-year cycle. */
function midnight(year: number, month: number, day: number): number {
  return Date.UTC(year + 400, month - 1, day) - 146_097 * DAY;
}

export function parseDate(text: string): WrittenDate | undefined {
  const match = DATE.exec(text);
  if (!match) return undefined;
  const year = Number(match[1]);
  const month = Number(match[2] ?? 1);
  const day = Number(match[3] ?? 1);
  if (year < 1 || month < 1 || month > 12 || day < 1) return undefined;
  const from = midnight(year, month, day);
  if (day > 28 && from >= midnight(year, month + 1, 1)) return undefined;
  if (match[4]) return withTime(from, match);
  const to = match[3] ? from + DAY : midnight(year, month + (match[2] ? 1 : 12), 1);
  return { from, to, zoneless: true };
}

function withTime(day: number, match: RegExpExecArray): WrittenDate | undefined {
  const hour = Number(match[4]);
  const minute = Number(match[5]);
  const second = Number(match[6] ?? 0);
  const fraction = match[7]?.slice(0, 3);
  const offset = offsetMinutes(match[8] ?? 'Z');
  if (hour > 23 || minute > 59 || second > 60 || offset === undefined) return undefined;
  const length = fraction ? 10 ** (3 - fraction.length) : match[6] ? 1000 : 60_000;
  const seconds = (hour * 60 + minute - offset) * 60 + second;
  const from = day + seconds * 1000 + Number(fraction ?? 0) * length;
  return { from, to: from + length, zoneless: !match[8] };
}

function offsetMinutes(zone: string): number | undefined {
  if (zone === 'Z') return 0;
  const minutes = Number(zone.slice(4));
  const total = Number(zone.slice(1, 3)) * 60 + minutes;
  if (minutes > 59 || total > 14 * 60) return undefined;
  return zone[0] === '-' ? -total : total;
}

/** The time that a date covers at its precision. One with no offset is read in `timezone`. */
export function dateRange(text: string, timezone: string): DateRange {
  // An unencoded '+' arrives as a space.
  const date = parseDate(text.replace(/ (?=\d\d:\d\d$)/, '+'));
  if (!date) {
    throw new Invalid(`${quote(text)} is not a date such as 2024-05-17 or 2024-05-17T10:30:00Z`);
  }
  if (!date.zoneless) return { from: date.from, to: date.to };
  const from = instantOf(date.from, timezone);
  const length = date.to - date.from;
  return { from, to: length < DAY ? from + length : instantOf(date.to, timezone) };
}

const clocks = new Map<string, Intl.DateTimeFormat>();

function clockIn(timeZone: string): Intl.DateTimeFormat {
  const clock =
    clocks.get(timeZone) ??
    new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  clocks.set(timeZone, clock);
  return clock;
}

export function isTimezone(name: string): boolean {
  try {
    // UTC is the default, and does not need the time zone database to be loaded.
    return name === 'UTC' || Boolean(clockIn(name));
  } catch {
    return false;
  }
}

function offsetAt(instant: number, timezone: string): number {
  if (timezone === 'UTC') return 0;
  const text = clockIn(timezone).format(instant);
  const [, sign, hours = 0, minutes = 0, seconds = 0] =
    /GMT([+-])(\d\d):(\d\d)(?::(\d\d))?/.exec(text) ?? [];
  const offset = ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
  return sign === '-' ? -offset : offset;
}

/** A reading that a clock change repeats or skips takes the offset from before the change. */
function instantOf(wall: number, timezone: string): number {
  const before = offsetAt(wall - DAY, timezone);
  if (offsetAt(wall - before, timezone) === before) return wall - before;
  const after = offsetAt(wall + DAY, timezone);
  return wall - (offsetAt(wall - after, timezone) === after ? after : before);
}

/** The first midnight at or after an instant, in wall time. */
export function nextMidnight(instant: number, timezone: string): number {
  const day = Math.floor((instant + offsetAt(instant, timezone)) / DAY) * DAY;
  return instantOf(day, timezone) >= instant ? day : day + DAY;
}
