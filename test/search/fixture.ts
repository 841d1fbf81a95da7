import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { Catalog } from '#dist/search/catalog.js';
import { parseCriteria } from '#dist/search/parse.js';
import { parseResults } from '#dist/search/results.js';
import { openStore } from '#dist/store/open-store.js';
import { storeOf } from '../support/store.js';

export const BASE = 'https://here.example/fhir';
export const OPTIONS = { lenient: false, bases: [BASE], timezone: 'UTC', maxChainDepth: 4 };

/** Splits `Type?a=b&c=d`, which is not percent-encoded. */
export function request(url) {
  const [, type, query] = /^(\w+)\??(.*)$/s.exec(url);
  const parameters = Object.create(null);
  for (const pair of query.split('&').filter(Boolean)) {
    const [, name, value] = /^([^=]*)=?(.*)$/s.exec(pair);
    parameters[name] = [...(parameters[name] ?? []), value];
  }
  return { type, parameters };
}

/** Gives each entry of `{ id: elements }` a type and its id. */
export function resources(resourceType, byId) {
  return Object.entries(byId).map(([id, elements]) => ({ resourceType, id, ...elements }));
}

/** Keeps the resources in a real store during a suite. Results are ids joined by spaces. */
export function stored(all, catalog = new Catalog()) {
  let folder;
  let store;
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'fhirhook-search-'));
    store = await openStore(storeOf(folder));
    const writes = all.map((resource) => ({
      type: resource.resourceType,
      id: resource.id,
      version: 1,
      lastUpdated: 0,
      method: 'PUT',
      created: true,
      bytes: Buffer.from(JSON.stringify(new Date(0))),
      stampOffset: 1,
      terms: catalog.terms(resource),
    }));
    await store.commit({ writes, globals: [] }, []);
  });
  afterAll(async () => {
    await store.close();
    rmSync(folder, { recursive: true });
  });

  async function matching(type, where, sort = []) {
    const ids = [];
    // Pages of two, so that every search also resumes from a position.
    for (let after; ; ) {
      const page = await store.search({ type, where, sort, limit: 2, after });
      ids.push(...page.map(({ resource }) => resource.id));
      if (page.length < 2) return (sort.length ? ids : ids.sort()).join(' ');
      after = page[1].position;
    }
  }

  function search(url, options = {}) {
    const { type, parameters } = request(url);
    const { where } = parseCriteria(catalog, type, parameters, { ...OPTIONS, ...options });
    const { sort } = parseResults(catalog, type, parameters, { maxCount: 1000, lenient: false });
    return matching(type, where, sort);
  }

  return { search, matching, catalog };
}
