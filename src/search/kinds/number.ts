// main: low, high (exclusive; '' for a single number), then the fields of a unit
// side: a copy of each term that has a high, since those are not found by their low alone
import { numberText } from '../../fhir/json.js';
import {
  ABOVE_ALL,
  BELOW_ALL,
  type Decimal,
  encodeDecimal,
  encodeNumber,
  justAbove,
  parseDecimal,
} from '../decimal.js';
import { equals, type Fields, range, term } from '../predicate.js';
import type { TermPredicate } from '../query.js';
import { FIELD_SEPARATOR as SEP } from '../term.js';
import {
  elements,
  type IndexNames,
  type Kind,
  malformed,
  type Prefix,
  type Reader,
  readers,
  splitPrefix,
} from './kind.js';

/** Encodes `holder[key]` from its written digits; '' if it is no number. */
export function numberAt(holder: object, key: string | number): string {
  const value: unknown = Reflect.get(holder, key);
  return typeof value === 'number' ? encodeNumber(numberText(holder, key)) : '';
}

export function addSpan(terms: string[], index: IndexNames, low: string, high: string, unit = '') {
  const fields = low + SEP + high + unit;
  terms.push(index.main + fields, index.side + fields);
}

export function addRange(terms: string[], index: IndexNames, value: unknown, unit = ''): void {
  const low = numberAt(elements(elements(value).low), 'value');
  const high = numberAt(elements(elements(value).high), 'value');
  if (!low && !high) return;
  addSpan(terms, index, low || BELOW_ALL, high ? justAbove(high) : ABOVE_ALL, unit);
}

const readNumber: Reader = (_, terms, { main }, holder, key) => {
  const encoded = numberAt(holder, key);
  if (encoded) terms.push(main + encoded);
};

type Bounds = [from?: string | undefined, to?: string | undefined];

/** What a single number may be, and what the low and the high of a span may be. */
interface Comparison {
  readonly points: Bounds[];
  readonly spans: [low: Bounds, high: Bounds][];
}

/** The number give or take `margin` tenths of its last digit. */
function around({ units, scale }: Decimal, margin: bigint): [string, string] {
  return [
    encodeDecimal({ units: units * 10n - margin, scale: scale - 1 }),
    encodeDecimal({ units: units * 10n + margin, scale: scale - 1 }),
  ];
}

function compare(prefix: Prefix, number: Decimal): Comparison {
  const at = encodeDecimal(number);
  const past = justAbove(at);
  const [from, to] = around(number, 5n);
  const _ = undefined;
  switch (prefix) {
    case 'eq':
      return {
        points: [[from, to]],
        spans: [
          [
            [from, to],
            [_, justAbove(to)],
          ],
        ],
      };
    case 'ne':
      return {
        points: [[_, from], [to]],
        spans: [
          [[_, from], []],
          [[from], [justAbove(to)]],
        ],
      };
    case 'gt':
      return { points: [[past]], spans: [[[], [justAbove(past)]]] };
    case 'ge':
      return { points: [[at]], spans: [[[], [past]]] };
    case 'lt':
      return { points: [[_, at]], spans: [[[_, at], []]] };
    case 'le':
      return { points: [[_, past]], spans: [[[_, past], []]] };
    case 'sa':
      return { points: [[past]], spans: [[[past], []]] };
    case 'eb':
      return {
        points: [[_, at]],
        spans: [
          [
            [_, at],
            [_, past],
          ],
        ],
      };
    case 'ap': {
      const tenth = number.units < 0n ? -number.units : number.units;
      const [least, most] = around(number, tenth > 5n ? tenth : 5n);
      const end = justAbove(most);
      return { points: [[least, end]], spans: [[[_, end], [justAbove(least)]]] };
    }
  }
}

export function matchNumber(index: IndexNames, value: string, unit: Fields = []): TermPredicate[] {
  // An unencoded '+' arrives as a space.
  const [prefix, digits] = splitPrefix(value.replace(/(?<=\d[eE]) /, '+'));
  // R4 reads 1e2 as 95 to 105, that is, as 1.0e2.
  const number = parseDecimal(digits.replace(/^(-?\d)(?=[eE])/, '$1.0'));
  if (!number) throw malformed(value, 'a number such as 5.4, gt100 or le1.5e3');
  const { points, spans } = compare(prefix, number);
  return [
    ...points.map(([from, to]) => term(index.main, range(from, to), equals(''), ...unit)),
    ...spans.map(([low, high]) =>
      term(index.side, range(low[0], low[1]), range(high[0] ?? BELOW_ALL, high[1]), ...unit),
    ),
  ];
}

export const NUMBER: Kind = {
  width: 2,
  readers: readers(
    [['decimal', 'integer', 'positiveInt', 'unsignedInt'], readNumber],
    [['Range'], (value, terms, index) => addRange(terms, index, value)],
  ),
  match: (index, value) => matchNumber(index, value),
};
