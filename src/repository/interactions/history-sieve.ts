/** Which versions a history shows. */
import { matches } from '../../search/match.js';
import type { StoredResource, StoredVersion } from '../../store/store.js';
import { unlessRefused, verifies, verify } from '../authorize.js';
import type { Call } from '../call.js';
import { indexesByType, type ReleasedVersion, releaseVersions } from '../read/gate.js';
import { lastLive, readRecord, resourceOf, type Search, subjectOf } from '../read/records.js';
import { notKnown } from '../reply.js';
import { keptBySearchHooks } from '../search/find.js';
import { innerCall, prepareIfAllowed, prepareSearch } from '../search/prepare.js';
import { beforeRead, NAMED } from './read.js';

/** Takes a batch of versions, and gives each as it may be shown or undefined. */
export type Sieve = (
  versions: readonly StoredVersion[],
) => Promise<(ReleasedVersion | undefined)[]>;

/** The history of one resource is a read of it. */
export async function instanceSieve(call: Call): Promise<Sieve> {
  const { type, id } = call.route as { type: string; id: string };
  await beforeRead(call);
  const current = await readRecord(call, type, id);
  if (!current || !(await releaseVersions(call, [current], NAMED))[0]) throw notKnown(type, id);
  return async (versions) => {
    const shown = await releaseVersions(call, versions, NAMED);
    for (const [at, version] of versions.entries())
      if (shown[at]) await verifyVersion(call, version);
    return shown;
  };
}

/** The history of a type lists its resources, so it is held to what a search of the type finds. */
export async function listSieve(call: Call, deadline: number): Promise<Sieve> {
  const options = { inMemory: true, deadline };
  const searches = new Map<string, Search | undefined>();
  const { type: named } = call.route;
  if (named) searches.set(named, await prepareSearch(innerCall(call, named, {}), options));
  else await verify(call, 'oauthVerifySystemLevel', undefined, () => ({}));

  return async (versions) => {
    const results = new Array<ReleasedVersion | undefined>(versions.length);
    for (const [type, indexes] of indexesByType(versions)) {
      if (!searches.has(type)) {
        searches.set(type, await prepareIfAllowed(innerCall(call, type, {}), options));
      }
      const search = searches.get(type);
      if (!search) continue;
      const found = await foundBy(search, indexes, versions);
      const ofType = found.map((index) => versions[index] as StoredVersion);
      const shown = await releaseVersions(search.call, ofType, { permission: 's' });
      for (const [at, index] of found.entries()) {
        const verified = shown[at] && verifyVersion(search.call, ofType[at] as StoredVersion);
        if (await verified?.catch(unlessRefused)) results[index] = shown[at];
      }
    }
    return results;
  };
}

async function verifyVersion(call: Call, version: StoredVersion): Promise<true> {
  const { type } = version;
  if (verifies(call, 'oauthVerifyHistory', type)) {
    const resource = resourceOf((await lastLive(call, version)) as StoredResource);
    const input = () => ({ type, resource, privilege: 'read' as const });
    await verify(call, 'oauthVerifyHistory', type, input);
  }
  return true;
}

/** The versions that a search would find, both as they were and as their resource last stood. */
async function foundBy(
  { call, type, where }: Search,
  indexes: readonly number[],
  versions: readonly StoredVersion[],
): Promise<readonly number[]> {
  if (!call.has('onBeforeSearch', type) && !call.has('onAfterSearch', type)) return indexes;
  const rows: { index: number; stored: StoredResource }[] = [];
  for (const index of indexes) {
    const version = versions[index] as StoredVersion;
    const then = (await lastLive(call, version)) as StoredResource;
    const now = (await lastLive(call, await readRecord(call, type, version.id))) ?? then;
    const states = now.version === then.version ? [then] : [then, now];
    if (!states.every((stored) => matches(where, subjectOf(call, stored)))) continue;
    for (const stored of states) rows.push({ index, stored });
  }
  const kept = new Set(await keptBySearchHooks(call, type, rows, ({ stored }) => stored));
  const removed = new Set(rows.filter((row) => !kept.has(row)).map(({ index }) => index));
  return [...new Set(rows.map(({ index }) => index))].filter((index) => !removed.has(index));
}
