/**
 * The read gate: the one way out of the repository. A reply takes a resource only as `Released`,
 * and only this file can make one.
 */
import { stringifyJson } from '../../fhir/json.js';
import { type Projection, project } from '../../fhir/projection.js';
import { EVERYTHING } from '../../search/query.js';
import type { StoredResource, StoredVersion } from '../../store/store.js';
import { isWithinScope, limitOf, unlessRefused, verifies, verify } from '../authorize.js';
import type { Call } from '../call.js';
import { isLive, lastLive, readRecord, resourceOf, securityContextOf } from './records.js';

declare const passed: unique symbol;

/** A resource as this caller may see it. */
export type Released = StoredResource & { readonly [passed]: true };

/** A resource on its way out. `judged` is the stored version, if `bytes` are not those. */
export type Candidate = StoredResource & { readonly judged?: StoredResource | undefined };

export interface Way {
  /** The scope permission that the caller needs. */
  readonly permission: 'r' | 's';
  /** The query has applied the caller's scopes already. */
  readonly narrowed?: boolean;
  /** The URL names the resource: its id is verified already, and a refusal is a 403. */
  readonly named?: boolean;
}

/** Whether a hook could hide or alter a resource of this type. */
export function isGated(call: Call, type: string): boolean {
  if (type === 'Binary' && !call.state.trusted && hidesAnything(call)) return true;
  return call.has('onAfterRead', type) || call.has('consent', type) || isVerifying(call, type);
}

function hidesAnything({ exchange }: Call): boolean {
  return exchange.hooks.handlers.some(({ point }) =>
    /^(consent|onAfterRead|oauthVerifyResource)/.test(point),
  );
}

/** A Binary is as secret as the resource that it names as its security context. */
async function isContextShown(call: Call, binary: StoredResource): Promise<boolean> {
  const [type, id] = securityContextOf(binary) ?? [];
  if (!type || !id || type === 'Binary' || !isGated(call, type)) return true;
  const context = await lastLive(call, await readRecord(call, type, id));
  return (
    !context || (await releaseOne(call, context, { permission: 'r', narrowed: true })) !== undefined
  );
}

function isOpen(call: Call, type: string, way: Way): boolean {
  return (
    !isGated(call, type) && (way.narrowed || limitOf(call, type, way.permission) === EVERYTHING)
  );
}

/** Each candidate as it may be shown, or undefined if it is hidden. */
export async function release(
  call: Call,
  candidates: readonly Candidate[],
  way: Way,
): Promise<(Released | undefined)[]> {
  const results = [...candidates] as (Released | undefined)[];
  for (const [type, indexes] of indexesByType(candidates)) {
    if (isOpen(call, type, way)) continue;
    const ofType = indexes.map((index) => candidates[index] as Candidate);
    const shown = await releaseType(call, type, ofType, way);
    for (const [at, index] of indexes.entries()) results[index] = shown[at];
  }
  return results;
}

export async function releaseOne(
  call: Call,
  candidate: Candidate,
  way: Way,
): Promise<Released | undefined> {
  if (isOpen(call, candidate.type, way)) return candidate as Released;
  return (await releaseType(call, candidate.type, [candidate], way))[0];
}

export function indexesByType(rows: readonly { readonly type: string }[]): Map<string, number[]> {
  const groups = new Map<string, number[]>();
  for (const [index, { type }] of rows.entries()) {
    const group = groups.get(type);
    if (group) group.push(index);
    else groups.set(type, [index]);
  }
  return groups;
}

async function releaseType(
  call: Call,
  type: string,
  candidates: readonly Candidate[],
  way: Way,
): Promise<(Released | undefined)[]> {
  let inScope = candidates;
  if (!way.narrowed && limitOf(call, type, way.permission) !== EVERYTHING) {
    const verdicts: boolean[] = [];
    for (const one of candidates)
      verdicts.push(await isWithinScope(call, one.judged ?? one, way.permission));
    inScope = candidates.filter((_, at) => verdicts[at]);
  }
  const shown: (StoredResource | undefined)[] = [...inScope];
  if (inScope.length > 0 && (call.has('onAfterRead', type) || call.has('consent', type))) {
    const texts = inScope.map(({ bytes }) => bytes.toString());
    const stored = inScope.map(({ judged }) => judged?.bytes.toString());
    // A resource that the hooks leave as it was keeps its very bytes.
    (await call.session.gate(call, type, texts, stored)).forEach((text, at) => {
      if (text !== texts[at])
        shown[at] = text === undefined ? text : withText(inScope[at] as Candidate, text);
    });
  }
  if (type === 'Binary' || isVerifying(call, type)) {
    for (const [at, candidate] of inScope.entries()) {
      const stored = candidate.judged ?? candidate;
      const passes = shown[at] && (await isVerified(call, stored, way));
      if (!passes || (type === 'Binary' && !(await isContextShown(call, stored))))
        shown[at] = undefined;
    }
  }
  if (inScope === candidates) return shown as (Released | undefined)[];
  let next = 0;
  return candidates.map((one) => (one === inScope[next] ? (shown[next++] as Released) : undefined));
}

function isVerifying(call: Call, type: string): boolean {
  return (
    verifies(call, 'oauthVerifyResourceId', type) ||
    verifies(call, 'oauthVerifyResourceContent', type)
  );
}

async function isVerified(call: Call, stored: StoredResource, way: Way): Promise<boolean> {
  const { type, id } = stored;
  try {
    if (!way.named) {
      await verify(call, 'oauthVerifyResourceId', type, () => ({
        type,
        id,
        privilege: 'read' as const,
      }));
    }
    await verify(call, 'oauthVerifyResourceContent', type, () => ({
      resource: resourceOf(stored),
      privilege: 'read' as const,
      allowShared: true,
    }));
    return true;
  } catch (error) {
    if (way.named) throw error;
    return unlessRefused(error) ?? false;
  }
}

export function withText(stored: StoredResource, text: string): StoredResource {
  const { type, id, version, lastUpdated, method, created } = stored;
  return { type, id, version, lastUpdated, method, created, bytes: Buffer.from(text) };
}

/** A version from the past: a released resource, or a delete that the caller may know of. */
export type ReleasedVersion = Released | (StoredVersion & { readonly bytes: undefined });

/**
 * A past version is shown only if the resource as it last stood may be shown too. Otherwise,
 * labelling a resource as restricted would leave all that it said before open to view.
 */
export async function releaseVersions(
  call: Call,
  versions: readonly StoredVersion[],
  way: Way,
): Promise<(ReleasedVersion | undefined)[]> {
  const keyOf = ({ type, id, version }: StoredVersion): string => `${type}/${id}/${version}`;
  const candidates = new Map<string, StoredResource>();
  const witnesses: (StoredResource | undefined)[][] = [];
  for (const version of versions) {
    const { type, id } = version;
    const needed = isOpen(call, type, way)
      ? [version].filter(isLive)
      : [await lastLive(call, version), await lastLive(call, await readRecord(call, type, id))];
    for (const one of needed) if (one) candidates.set(keyOf(one), one);
    witnesses.push(needed);
  }
  const results = await release(call, [...candidates.values()], way);
  const shown = new Map([...candidates.keys()].map((key, index) => [key, results[index]]));
  return versions.map((version, index) => {
    if (!witnesses[index]?.every((one) => one && shown.get(keyOf(one)))) return undefined;
    return isLive(version) ? shown.get(keyOf(version)) : (version as ReleasedVersion);
  });
}

/** Applies `_summary` and `_elements`, which come after the gate so that hooks see it all. */
export function projected(released: Released, projection: Projection | undefined): Released {
  if (!projection) return released;
  return withText(released, stringifyJson(project(resourceOf(released), projection))) as Released;
}
