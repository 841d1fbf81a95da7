import fc from 'fast-check';
import { expect, it } from 'vitest';
import { dateRange, isTimezone } from '#dist/search/date.js';
import { ABOVE_ALL, BELOW_ALL, encodeNumber, justAbove } from '#dist/search/decimal.js';
import { escapeValue, split, unescapeValue } from '#dist/search/escape.js';
import { encodeTime } from '#dist/search/kinds/date.js';

const SEEDED = { seed: 1, numRuns: 2000 };
const order = (a, b) => Number(a > b) - Number(a < b);
const date = fc.date({
  min: new Date('0001-01-01'),
  max: new Date('9999-12-31'),
  noInvalidDate: true,
});

it('encodes numbers in their order', () => {
  const near = fc.integer({ min: -1200, max: 1200 }).map((n) => n / 100);
  const number = fc.oneof(near, fc.double({ noNaN: true, noDefaultInfinity: true }));
  fc.assert(
    fc.property(number, number, (a, b) => {
      const [x, y] = [a, b].map((n) => encodeNumber(String(n)));
      expect(order(x, y)).toBe(order(a, b));
      expect(justAbove(x) > y).toBe(a >= b);
      expect(BELOW_ALL < x && justAbove(x) < ABOVE_ALL).toBe(true);
    }),
    SEEDED,
  );
});

it('encodes every spelling of a number alike', () => {
  expect(new Set(['1.5', '1.500', '15e-1', '0.015E+2'].map(encodeNumber)).size).toBe(1);
  expect(encodeNumber('-0.00')).toBe(encodeNumber('0'));
});

it('encodes times in their order', () => {
  fc.assert(
    fc.property(date, date, (a, b) => {
      expect(order(encodeTime(+a), encodeTime(+b))).toBe(order(+a, +b));
      expect(encodeTime(+a) < encodeTime(+a + 1)).toBe(true);
      expect(encodeTime(-Infinity) < encodeTime(+a) && encodeTime(+a) < encodeTime(Infinity)).toBe(
        true,
      );
    }),
    SEEDED,
  );
});

it('reads any instant as Date does', () => {
  fc.assert(
    fc.property(date, fc.constantFrom('Z', '+05:45', '-11:00'), (a, zone) => {
      const text = a.toISOString().replace('Z', zone);
      const from = Date.parse(text);
      expect(dateRange(text, 'Asia/Tokyo')).toEqual({ from, to: from + 1 });
    }),
    SEEDED,
  );
});

it.each([
  ['2020-02', 'UTC', '2020-02-01T00:00Z', '2020-03-01T00:00Z'],
  ['2020', 'Asia/Kolkata', '2019-12-31T18:30Z', '2020-12-31T18:30Z'],
  ['2021-03-14', 'America/New_York', '2021-03-14T05:00Z', '2021-03-15T04:00Z'],
  ['2021-11-07T01:59', 'America/New_York', '2021-11-07T05:59Z', '2021-11-07T06:00Z'],
  // Clocks went from 23:59 to 01:00, so this day had no midnight.
  ['2018-11-04', 'America/Sao_Paulo', '2018-11-04T03:00Z', '2018-11-05T02:00Z'],
])('reads %s in %s', (text, zone, from, to) => {
  expect(dateRange(text, zone)).toEqual({ from: Date.parse(from), to: Date.parse(to) });
});

it('knows time zones by name', () => {
  expect(['UTC', 'Europe/Paris', 'Mars/Olympus', ''].filter(isTimezone)).toEqual([
    'UTC',
    'Europe/Paris',
  ]);
});

it('gets back any escaped values', () => {
  const value = fc.string({ unit: fc.constantFrom(...'a\\,|$') });
  fc.assert(
    fc.property(fc.array(value, { minLength: 1 }), (values) => {
      expect(split(values.map(escapeValue).join(), ',').map(unescapeValue)).toEqual(values);
    }),
    SEEDED,
  );
});
