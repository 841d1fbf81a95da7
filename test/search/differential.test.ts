import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createRepository } from 'fhirhook';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { exampleResources, syntheaResources } from '../support/search-data.js';
import { queriesOver } from '../support/search-queries.js';
import { storeOf } from '../support/store.js';

const SEED = Number(process.env.FHIR_TEST_SEED ?? 1);
const KINDS = `string string:exact string:contains token token:not token:text token:of-type date
  quantity reference reference:Type uri uri:above uri:below composite missing chain _has`.split(
  /\s+/,
);

describe.each([
  // An active SearchParameter would add to the parameters that the scan knows.
  [
    'the examples of HL7',
    exampleResources().filter((r) => r.resourceType !== 'SearchParameter'),
    1000,
    KINDS,
  ],
  [
    'Synthea patients',
    syntheaResources(4),
    400,
    ['date', 'quantity', 'composite', 'chain', '_has'],
  ],
])('random searches over %s', (_, given, count, wanted) => {
  describe.skipIf(given.length === 0)('against a naive scan', () => {
    const stored = new Map();
    let folder;
    let repository;

    beforeAll(async () => {
      folder = mkdtempSync(join(tmpdir(), 'fhirhook-differential-'));
      repository = await createRepository(storeOf(folder));
      for (const body of given) {
        const path = `${body.resourceType}/${body.id}`;
        const { status, json } = await repository.dispatch({ method: 'PUT', path, body });
        if (status < 300) stored.set(path, json);
      }
    });

    afterAll(async () => {
      await repository.close();
      rmSync(folder, { recursive: true });
    });

    async function allPages(first) {
      const ids = [];
      for (let path = first; path; ) {
        const { status, json } = await repository.dispatch({ method: 'GET', path });
        expect(status, `${path} ${JSON.stringify(json.issue)}`).toBe(200);
        ids.push(...(json.entry ?? []).map(({ resource }) => resource.id));
        path = json.link.find(({ relation }) => relation === 'next')?.url.replace(/^[^?]*\//, '');
      }
      return ids;
    }

    it('finds the same resources, in the same order', async () => {
      expect(stored.size).toBeGreaterThan(given.length * 0.97);
      const next = queriesOver([...stored.values()], SEED);
      const matched = [];
      for (let i = 0; i < count; i++) {
        const { path, expected, sorted, kinds } = next();
        const ids = await allPages(path);
        expect(sorted ? ids : ids.sort(), decodeURIComponent(path)).toEqual(
          sorted ? expected : expected.sort(),
        );
        if (ids.length > 0) matched.push(kinds);
      }
      expect(matched.length).toBeGreaterThan(count / 2);
      expect(wanted.filter((kind) => !matched.flat().includes(kind))).toEqual([]);
    }, 120_000);
  });
});
