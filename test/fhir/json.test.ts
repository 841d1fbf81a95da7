import assert from 'node:assert';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  cloneJson,
  numberText,
  parseJson,
  parseStored,
  restoreDigits,
  setNumber,
  stringifyJson,
} from '#dist/fhir/json.js';
import { Invalid } from '#dist/fhir/outcome.js';
import { instanceExamples } from '../support/examples.js';

const STRING_OR_SPACE = /"[^"\\]*(?:\\.[^"\\]*)*"|\s+/g;
const compact = (text) =>
  text.replace(STRING_OR_SPACE, (token) => (token.trim() ? JSON.stringify(JSON.parse(token)) : ''));

const space = fc.constantFrom('', '', ' ', '\r\n\t');
const number = fc.stringMatching(/^-?(0|[1-9]\d{0,20})(\.\d{1,9}0?)?([eE][+-]?\d{1,3})?$/);
const string = fc.string({ unit: fc.constantFrom(...'ab"\\:,[]{}é😀\n ', '1.0') });
const name = fc.oneof(
  string,
  fc.constantFrom('__proto__', 'constructor', 'toJSON', 'resourceType'),
);
const { json } = fc.letrec((tie) => ({
  value: fc
    .tuple(
      space,
      fc.oneof(
        number,
        string.map((s) => JSON.stringify(s)),
        fc.constant('null'),
        tie('json'),
      ),
      space,
    )
    .map((parts) => parts.join('')),
  json: fc.oneof(
    { maxDepth: 4 },
    fc.constant('[]'),
    fc.array(tie('value'), { maxLength: 4 }).map((items) => `[${items}]`),
    fc
      .uniqueArray(fc.tuple(name, tie('value')), { maxLength: 4, selector: ([key]) => key })
      .map((members) => `{${members.map(([key, value]) => `${JSON.stringify(key)}:${value}`)}}`),
  ),
}));

describe('digits', () => {
  test('any document parses as JSON.parse has it and is written back as it came', () => {
    const holds = fc.property(json, (text) => {
      for (const value of [parseJson(text), parseStored(text), cloneJson(parseJson(text))]) {
        expect(JSON.stringify(value)).toBe(JSON.stringify(JSON.parse(text)));
        expect(stringifyJson(value)).toBe(compact(text));
      }
    });
    fc.assert(holds, { seed: 1, numRuns: 1500 });
  });

  test("every one of HL7's examples comes back digit for digit", () => {
    let count = 0;
    for (const { name, text } of instanceExamples()) {
      const written = stringifyJson(parseJson(text));
      expect(written === compact(text), name).toBe(true);
      expect(stringifyJson(parseStored(written)) === written, name).toBe(true);
      count++;
    }
    expect(count).toBeGreaterThan(800);
  });

  test('are invisible to deep equality, and go with an object that is moved', () => {
    const text = '{"resourceType":"Observation","valueQuantity":{"value":7.50}}';
    const parsed = parseJson(text);
    assert.deepStrictEqual(parsed, JSON.parse(text));
    expect(parsed).toStrictEqual(JSON.parse(text));
    expect(stringifyJson([parsed.valueQuantity])).toBe('[{"value":7.50}]');
  });

  test("a resource's own decimals survive spread, and copies stay apart", () => {
    const media = parseJson('{"resourceType":"Media","duration":1.50}');
    const copy = { ...media, id: 'a' };
    expect(stringifyJson(copy)).toBe('{"resourceType":"Media","duration":1.50,"id":"a"}');
    setNumber(copy, 'duration', '1.500');
    expect([numberText(media, 'duration'), numberText(copy, 'duration')]).toEqual([
      '1.50',
      '1.500',
    ]);
  });

  test('give way to a new value', () => {
    const quantity = parseJson('{"value":7.50}');
    quantity.value = 8;
    expect(stringifyJson(quantity)).toBe('{"value":8}');
    setNumber(quantity, 'value', '7.5');
    expect(stringifyJson(quantity)).toBe('{"value":7.5}');
    expect(() => setNumber(quantity, 'value', '1,"a":2')).toThrow(Invalid);
  });

  test('a number that JSON cannot carry is never written as null', () => {
    expect(stringifyJson(parseJson('[1e999]'))).toBe('[1e999]');
    expect(() => stringifyJson({ value: Number.NaN })).toThrow(/"value" is NaN/);
  });

  test('undefined and dates are written as JSON.stringify does', () => {
    const value = Object.assign(parseJson('{"a":[1.0]}'), { b: undefined, c: new Date(0) });
    value.a.push(undefined);
    const expected = '{"a":[1.0,null],"c":"1970-01-01T00:00:00.000Z"}';
    expect([stringifyJson(value), stringifyJson(cloneJson(value))]).toEqual([expected, expected]);
  });
});

describe('restoreDigits', () => {
  const parts = ['{"c":"a","q":{"v":1.0}}', '{"c":"b","q":{"v":1}}', '{"c":"c","q":{"v":1.00}}'];
  const original = parseJson(`{"part":[${parts}],"list":[2.0,3.50]}`);

  test('follows equal numbers through a structured clone and reordering', () => {
    const edited = structuredClone(original);
    edited.part.reverse();
    edited.list.reverse();
    restoreDigits(original, edited);
    expect(stringifyJson(edited)).toBe(`{"part":[${parts.toReversed()}],"list":[3.50,2.0]}`);
  });

  test('mends a spread, and gives a new number no precision that it never had', () => {
    const edited = cloneJson(original);
    edited.part[2].q = { ...edited.part[2].q, unit: 'g' };
    edited.part.push({ q: { v: 1 } });
    restoreDigits(original, edited);
    expect(edited.part.map(({ q }) => numberText(q, 'v'))).toEqual(['1.0', '1', '1.00', '1']);
  });
});

describe('bad JSON', () => {
  test.each([
    ['', 'line 1, column 1: expected a value, but the text ends'],
    ['{\n "a": 1,\n}', 'line 3, column 1: expected a property name'],
    ['{"a": 01}', "line 1, column 8: expected ',' or '}'"],
    ['{"a": "b\nc"}', 'line 1, column 9: a string holds a raw line break'],
    ['["\\x"]', 'line 1, column 3: this is not an escape'],
    ['{"a": "b', 'line 1, column 7: this string is never closed'],
    ['{} {}', 'line 1, column 4: expected nothing more'],
    ['{"a":{"b":1.0},"\\u0061":2}', 'line 1, column 16: the property "a" is given twice'],
  ])('%j names the place', (text, message) => {
    expect(() => parseJson(text)).toThrow(message);
  });

  test('nesting is limited', () => {
    expect(parseJson('[[]]', 2)).toEqual([[]]);
    expect(() => parseJson('[[[]]]', 2)).toThrow('limit of 2 levels');
    expect(() => parseJson('['.repeat(5e6))).toThrow('limit of 128 levels');
  });

  test('__proto__ stays an ordinary key', () => {
    const copy = cloneJson(parseJson('{"__proto__":{"polluted":1.0}}'));
    expect([copy.polluted, {}.polluted]).toEqual([undefined, undefined]);
    expect(Object.keys(copy)).toEqual(['__proto__']);
  });

  test('a damaged document is parsed rightly or refused with a position', () => {
    const noise = fc.string({ unit: fc.constantFrom(...'"\\:,[]{}-.e01 \0'), maxLength: 2 });
    const holds = fc.property(json, fc.nat(), fc.nat(2), noise, (whole, place, cut, insert) => {
      const at = place % whole.length;
      const text = whole.slice(0, at) + insert + whole.slice(at + cut);
      let value;
      try {
        value = parseJson(text);
      } catch (error) {
        expect(error).toBeInstanceOf(Invalid);
        expect(error.message).toMatch(/line \d+, column \d+/);
        if (!error.message.includes('twice')) expect(() => JSON.parse(text)).toThrow();
        return;
      }
      expect(JSON.stringify(value)).toBe(JSON.stringify(JSON.parse(text)));
    });
    fc.assert(holds, { seed: 2, numRuns: 3000 });
  });
});
