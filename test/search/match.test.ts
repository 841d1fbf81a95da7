import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { matches } from '#dist/search/match.js';
import { anId, predicates, someTerms } from '../store/arbitraries.js';
import { EVERYTHING, equals, term, where } from '../store/fixtures.js';
import { select } from '../store/model.js';

const having = (...terms) => ({ id: 'a', lastUpdated: 0, terms });

describe('matches', () => {
  it('needs one term to pass every test', () => {
    const both = where('code_', equals('a'), equals('t'));
    expect(matches(both, having(term('code_', 'a', 's'), term('code_', 'b', 't')))).toBe(false);
    expect(matches(both, having(term('code_', 'a', 't', 'more')))).toBe(true);
  });

  it('reads a field that a term lacks as empty', () => {
    const bare = having(term('code_', 'a'));
    expect(matches(where('code_', undefined, equals(''), equals('')), bare)).toBe(true);
    expect(matches(where('code_', undefined, undefined, equals('a')), bare)).toBe(false);
  });

  it('throws on a join', () => {
    const join = { kind: 'chain', indexes: [], bases: [], type: 'Patient', where: EVERYTHING };
    expect(() => matches({ kind: 'or', of: [EVERYTHING, join] }, having())).toThrow(/chain/);
  });

  it('agrees with a naive model', () => {
    const subjects = fc.record({ id: anId, lastUpdated: fc.nat(3), terms: someTerms });
    const agrees = (predicate, subject) =>
      matches(predicate, subject) === (select([subject], undefined, predicate).length === 1);
    fc.assert(fc.property(predicates([1, 2], { joins: false }), subjects, agrees), {
      seed: 1,
      numRuns: 2000,
    });
  });
});
