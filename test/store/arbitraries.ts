import fc from 'fast-check';
import { term } from './fixtures.js';

const LONG = 'x'.repeat(127);
const VALUES = [
  ...['', 'a', 'ab', 'abc', 'b', 'ba', 'c', 'm', 'z', 'é', '\uff21', '😀', '😀a'],
  ...[LONG, `${LONG}a`, `${LONG}ab`, `${LONG}ac`, `${LONG}é1`, `${LONG}é0`, LONG.repeat(20)],
];
export const TYPES = ['Patient', 'Observation'];

const value = fc.oneof(fc.constantFrom(...VALUES), fc.nat(60).map(String));
const bound = fc.oneof(
  value,
  fc.tuple(value, fc.constantFrom('\x01', '\u{10ffff}')).map((parts) => parts.join('')),
);
const qualifier = fc.constantFrom('', 's', 't');
const maybe = (arbitrary, freq = 3) => fc.option(arbitrary, { nil: undefined, freq });
const list = (arbitrary, maxLength, minLength = 0) => fc.array(arbitrary, { minLength, maxLength });

export const anId = fc.nat(1300).map((n) => `r${n}`);
const type = fc.constantFrom(...TYPES);
const base = fc.constantFrom('', '', 'http://here', 'http://there');

const valueTerms = (index, most) =>
  list(fc.tuple(value, qualifier), most).map((all) =>
    all.map(([first, second]) => (second ? term(index, first, second) : term(index, first))),
  );
const references = (index) =>
  list(fc.tuple(anId, type, base), 2).map((all) => all.map((fields) => term(index, ...fields)));

/** `one__` has at most one value a resource, `many_` several, and `~only` no keys. */
export const someTerms = fc
  .tuple(
    fc.oneof(
      valueTerms('one__', 1),
      value.map((first) => [term('one__', first)]),
    ),
    valueTerms('many_', 3),
    valueTerms('other', 1),
    valueTerms('~only', 2),
    references('ref1_'),
    references('ref2_'),
  )
  .map((groups) => [...new Set(groups.flat())]);

const index = fc.constantFrom('one__', 'one__', 'many_', 'many_', 'other', '~only', 'none_');
const kind = (name, fields) => fc.record({ kind: fc.constant(name), ...fields });
const fieldTest = fc.oneof(
  kind('equals', { values: list(value, 8) }),
  kind('prefix', { value }),
  kind('contains', { value: fc.constantFrom('', 'a', '1', 'é') }),
  kind('range', { from: maybe(bound), to: maybe(bound) }),
  kind('range', { from: fc.constantFrom('', '1', '2'), to: maybe(fc.constantFrom('y', '😀')) }),
);

export function predicates(instants: number[], { joins }: { joins: boolean }) {
  const instant = maybe(fc.constantFrom(...instants));
  const leaf = fc.oneof(
    { weight: 4, arbitrary: kind('term', { index, fields: fc.tuple(maybe(fieldTest, 8)) }) },
    kind('term', {
      index,
      fields: fc.tuple(maybe(fieldTest), kind('equals', { values: list(qualifier, 2) })),
    }),
    kind('id', { ids: list(anId, 10) }),
    kind('updated', { from: instant, to: instant }),
  );
  const join = (far) =>
    fc.record({
      kind: fc.constantFrom('chain', 'has'),
      indexes: fc.subarray(['ref1_', 'ref2_'], { minLength: 1 }),
      bases: fc.constantFrom([''], ['', 'http://here']),
      type,
      where: far,
      parameter: fc.constant(['name', 'value']),
    });
  const nest = (part) =>
    fc.oneof(
      leaf,
      kind('and', { of: list(part, 3) }),
      kind('and', { of: list(leaf, 2, 2) }),
      kind('or', { of: list(part, 3) }),
      kind('not', { of: part }),
      ...(joins ? [join(part)] : []),
    );
  return nest(nest(leaf));
}

const sortKey = fc.oneof(
  fc.record({ by: fc.constantFrom('id', 'updated'), descending: fc.boolean() }),
  ...[1, 2].map((most) =>
    fc.record({ by: fc.constant('term'), indexes: list(index, most, 1), descending: fc.boolean() }),
  ),
);
export const sorts = fc.oneof(fc.constant([]), list(sortKey, 1, 1), list(sortKey, 3, 1));
