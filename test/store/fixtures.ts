import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';

export const EVERYTHING = { kind: 'and', of: [] };

const HEAD = '{"lastUpdated":"';

/** A write whose JSON lists its own terms, so that `termsOf` can stand in for the indexer. */
export function put(type, id, version = 1, terms: string[] = [], extra = {}) {
  const bytes = Buffer.from(JSON.stringify({ lastUpdated: '0'.repeat(24), id, terms, ...extra }));
  const created = version === 1;
  const stampOffset = HEAD.length;
  return { type, id, version, lastUpdated: 0, method: 'PUT', created, bytes, stampOffset, terms };
}

export function remove(type, id, version) {
  return { ...put(type, id, version), method: 'DELETE', created: false, bytes: undefined };
}

export const termsOf = ({ bytes }) => JSON.parse(bytes.toString()).terms;

export const term = (index, ...fields) => index + fields.join('\x01');
export const where = (index, ...fields) => ({ kind: 'term', index, fields });
export const equals = (...values) => ({ kind: 'equals', values });
export const range = (from?, to?) => ({ kind: 'range', from, to });
export const and = (...of) => ({ kind: 'and', of });
export const or = (...of) => ({ kind: 'or', of });
export const by = (index, descending = false) => ({ by: 'term', indexes: [index], descending });

export function times<T>(count: number, make: (i: number) => T): T[] {
  return Array.from({ length: count }, (_, i) => make(i));
}

export async function save(store, writes, globals: object[] = []) {
  expect(await store.commit({ writes, globals }, [])).toBeUndefined();
  return writes;
}

/** Every match, a page at a time, with each position passed through JSON as a link would. */
export async function pageThrough(store, query, betweenPages = async (_page) => {}) {
  const matches: any[] = [];
  for (let after: any; ; ) {
    const page = await store.search({ sort: [], limit: 1000, ...query, after });
    matches.push(...page);
    if (page.length < (query.limit ?? 1000)) return matches;
    after = JSON.parse(JSON.stringify(page.at(-1).position));
    await betweenPages(page);
  }
}

export const idsOf = (matches) => matches.map(({ resource }) => resource.id);

export async function findIds(store, type, predicate) {
  return idsOf(await pageThrough(store, { type, where: predicate })).sort();
}

export async function faultsOf(store) {
  const faults: string[] = [];
  for await (const fault of store.check(termsOf)) faults.push(fault);
  return faults;
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'fhirhook-store-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
