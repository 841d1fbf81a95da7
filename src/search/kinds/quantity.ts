// As for numbers, then: code, system, unit ('' if it is the same as the code)
import { ABOVE_ALL, BELOW_ALL, encodeNumber, justAbove } from '../decimal.js';
import { split, unescapeValue } from '../escape.js';
import { equals, type Fields } from '../predicate.js';
import { QUANTITY_TYPES } from '../route.js';
import { FIELD_SEPARATOR as SEP } from '../term.js';
import { elements, type IndexNames, type Kind, malformed, readers, text } from './kind.js';
import { addRange, addSpan, matchNumber, numberAt } from './number.js';
import { shortSystem } from './system.js';

function unitOf(quantity: unknown): string {
  const { code, system, unit } = elements(quantity);
  return (
    SEP + text(code) + SEP + shortSystem(text(system)) + SEP + (unit === code ? '' : text(unit))
  );
}

function readQuantity(value: unknown, terms: string[], index: IndexNames): void {
  const quantity = elements(value);
  const at = numberAt(quantity, 'value');
  if (!at) return;
  const unit = unitOf(quantity);
  const { comparator } = quantity;
  if (comparator === '<') addSpan(terms, index, BELOW_ALL, at, unit);
  else if (comparator === '<=') addSpan(terms, index, BELOW_ALL, justAbove(at), unit);
  else if (comparator === '>') addSpan(terms, index, justAbove(at), ABOVE_ALL, unit);
  else if (comparator === '>=') addSpan(terms, index, at, ABOVE_ALL, unit);
  else terms.push(index.main + at + SEP + unit);
}

function readMoney(value: unknown, terms: string[], { main }: IndexNames): void {
  const money = elements(value);
  const at = numberAt(money, 'value');
  if (at) terms.push(main + at + SEP + unitOf({ code: money.currency, system: CURRENCIES }));
}

const CURRENCIES = 'urn:iso:std:iso:4217';

function readRange(value: unknown, terms: string[], index: IndexNames): void {
  const { low, high } = elements(value);
  addRange(terms, index, value, unitOf(low ?? high));
}

/** Sampled data is searched by the least and the greatest of its values. */
function readSamples(value: unknown, terms: string[], index: IndexNames): void {
  const { origin, factor = 1, data } = elements(value);
  const zero = elements(origin).value;
  if (typeof zero !== 'number' || typeof factor !== 'number') return;
  let least = Infinity;
  let most = -Infinity;
  for (const [sample] of text(data).matchAll(/-?[\d.]+(?:[eE][+-]?\d+)?/g)) {
    const scaled = zero + factor * Number(sample);
    if (scaled < least) least = scaled;
    if (scaled > most) most = scaled;
  }
  // Fifteen digits leave out the error of binary arithmetic.
  const [low, high] = [least, most].map((bound) => encodeNumber(bound.toPrecision(15)));
  if (low && high) addSpan(terms, index, low, justAbove(high), unitOf(origin));
}

/** With no system, the unit may be either the code or the text. */
function unitTests(system: string, code: string): Fields[] {
  if (system) return [[code ? equals(code) : undefined, equals(shortSystem(system))]];
  return code ? [[equals(code)], [undefined, undefined, equals(code)]] : [[]];
}

export const QUANTITY: Kind = {
  width: 5,
  readers: readers(
    [QUANTITY_TYPES, readQuantity],
    [['Money'], readMoney],
    [['Range'], readRange],
    [['SampledData'], readSamples],
  ),
  match(index, value) {
    const parts = split(value, '|').map(unescapeValue);
    const [number = '', system = '', code = ''] = parts;
    if (parts.length !== 1 && parts.length !== 3) {
      throw malformed(value, 'a quantity: number, number||unit or number|system|code');
    }
    return unitTests(system, code).flatMap((unit) => matchNumber(index, number, unit));
  },
};
