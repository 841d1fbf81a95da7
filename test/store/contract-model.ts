import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { predicates, someTerms, sorts, TYPES } from './arbitraries.js';
import { idsOf, pageThrough, put, remove, save } from './fixtures.js';
import { compare, keysOf, select } from './model.js';

const SEED = Number(process.env.FHIR_TEST_SEED ?? 1);
const RUNS = Number(process.env.FHIR_TEST_RUNS ?? 150);
/** Enough that a store's plans for broad results come into play. */
const RESOURCES = 1200;

/** Creates, updates, deletes and restores resources, and returns those left current. */
async function populate(store) {
  const terms = fc.sample(someTerms, { seed: SEED, numRuns: 2 * RESOURCES, unbiased: true });
  const latest = new Map();
  const instants: number[] = [];
  const rounds = [
    (n) => n % 2 === 0 && put,
    (n) => (n % 2 === 1 || n % 10 === 0) && put,
    (n) => (n % 7 === 0 ? remove : n % 5 === 0 && put),
    (n) => n % 21 === 0 && put,
  ];
  for (const round of rounds) {
    const writes: any[] = [];
    for (let n = 0; n < RESOURCES; n++) {
      const make: any = round(n);
      const version = (latest.get(n)?.version ?? 0) + 1;
      if (!make) continue;
      writes.push(make(TYPES[n % 9 < 2 ? 0 : 1], `r${n}`, version, terms.pop()));
      latest.set(n, writes.at(-1));
    }
    while (writes.length > 0) {
      const [{ lastUpdated }] = await save(store, writes.splice(0, 150));
      instants.push(lastUpdated, lastUpdated + 1);
    }
  }
  return { all: [...latest.values()].filter(({ bytes }) => bytes), instants };
}

export function describeAgainstModel(open) {
  describe('against a naive model', () => {
    let store;
    let all;
    let queries;
    beforeAll(async () => {
      store = await open();
      const population = await populate(store);
      all = population.all;
      queries = fc.record({
        type: fc.constantFrom('Observation', ...TYPES),
        where: predicates(population.instants, { joins: true }),
        sort: sorts,
        limit: fc.constantFrom(17, 60, 250),
      });
    });
    afterAll(() => store.close());

    const holds = (...property) =>
      fc.assert((fc.asyncProperty as any)(...property), {
        seed: SEED,
        numRuns: RUNS,
        unbiased: true,
        endOnFailure: true,
      });

    it('finds and counts each match once, in order, whatever the page size', () =>
      holds(queries, async (query) => {
        const expected = select(all, query.type, query.where);
        const matches = await pageThrough(store, query);
        expect(idsOf(matches).sort()).toEqual(expected.map(({ id }) => id).sort());
        expect(await store.count(query.type, query.where)).toBe(expected.length);
        if (query.sort.length === 0) return;

        const byId = new Map(expected.map((resource) => [resource.id, resource]));
        const positions = matches.map(({ position }) => position);
        const keys = idsOf(matches).map((id) => keysOf(query.sort, byId.get(id)));
        expect(JSON.stringify(positions.map((position) => position.keys))).toBe(
          JSON.stringify(keys),
        );
        const misplaced = (b, i) => i > 0 && compare(query.sort, positions[i - 1], b) >= 0;
        expect(positions.filter(misplaced)).toEqual([]);
      }));

    it('resumes a sorted search from the position of any resource, saved or not', () =>
      holds(queries, fc.nat(), fc.constantFrom('~r1', '', undefined), async (query, n, tie) => {
        fc.pre(query.sort.length > 0);
        const other = all[n % all.length];
        const [{ position }] = await store.search({
          ...query,
          type: other.type,
          where: { kind: 'id', ids: [other.id] },
        });
        const after = { keys: position.keys, tie: tie ?? position.tie };
        const whole = await store.search({ ...query, limit: RESOURCES });
        const rest = whole.filter((match) => compare(query.sort, match.position, after) > 0);
        expect(idsOf(await store.search({ ...query, limit: 5, after }))).toEqual(
          idsOf(rest.slice(0, 5)),
        );
      }));
  });
}
