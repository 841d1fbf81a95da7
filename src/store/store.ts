import type { Position, Predicate, Query } from '../search/query.js';

export type WriteMethod = 'POST' | 'PUT' | 'PATCH' | 'DELETE';

/** One version of a resource. */
export interface StoredVersion {
  readonly type: string;
  readonly id: string;
  readonly version: number;
  /** Epoch milliseconds. */
  readonly lastUpdated: number;
  readonly method: WriteMethod;
  /** Whether this version brought the resource into being, or back after a delete. */
  readonly created: boolean;
  /** The JSON that is served, in UTF-8. A delete has none. */
  readonly bytes: Buffer | undefined;
}

export interface StoredResource extends StoredVersion {
  readonly bytes: Buffer;
}

/**
 * A version to add. It commits only if the stored version is `version - 1` (0: none ever).
 * One commit may hold several versions of a resource, in order.
 *
 * The store sets the time while it commits, so that times never run backwards in the change log:
 * it assigns `lastUpdated`, and overwrites the 24-character instant at `stampOffset` in `bytes`.
 */
export interface Write extends StoredVersion {
  lastUpdated: number;
  readonly stampOffset: number;
  /** Distinct index terms. */
  readonly terms: readonly string[];
}

/** Numbers sort before strings, numbers by value and strings by code point. */
export type Subscript = string | number;

/** Hook authors' globals are in the `user` space, and fhirhook's own in `system`. */
export type GlobalKey = readonly [space: 'system' | 'user', name: string, ...Subscript[]];

export type GlobalWrite =
  | { readonly kind: 'set'; readonly key: GlobalKey; readonly value: string }
  /** Removes the node and everything under it. */
  | { readonly kind: 'kill'; readonly key: GlobalKey };

/** Checked against the store as it is just before the commit's own writes. */
export type Precondition =
  /** The resources that match are exactly `ids`, in any order. */
  | {
      readonly kind: 'matches';
      readonly type: string;
      readonly where: Predicate;
      readonly ids: readonly string[];
    }
  | { readonly kind: 'global'; readonly key: GlobalKey; readonly value: string | undefined };

export interface Changes {
  readonly writes: readonly Write[];
  readonly globals: readonly GlobalWrite[];
}

export interface Match {
  readonly resource: StoredResource;
  readonly position: Position;
}

export interface HistoryQuery {
  readonly type?: string;
  readonly id?: string;
  /** Only versions made at or after this time, in epoch milliseconds. */
  readonly since?: number;
  /** Only versions that were current at some time in this range; `to` is exclusive. */
  readonly at?: { readonly from: number; readonly to: number };
  readonly limit: number;
  /** The cursor of the last entry seen. */
  readonly after?: string;
  readonly deadline?: number;
}

export interface HistoryEntry {
  readonly version: StoredVersion;
  readonly cursor: string;
}

export interface GlobalChild {
  readonly subscript: Subscript;
  /** Undefined for a node that only has descendants. */
  readonly value: string | undefined;
}

export interface ChildRange {
  /** Start past this subscript, in the direction of travel. */
  readonly after?: Subscript;
  readonly reverse?: boolean;
  readonly limit?: number;
}

export interface Reindexed {
  readonly type: string;
  readonly id: string;
  readonly version: number;
  readonly terms: readonly string[];
}

/**
 * Durable storage. Every call sees every commit that was acknowledged before it began, by any
 * process. Faults that a client should hear of (a full disk, a search past its deadline, a cursor
 * that fits no query) are thrown as `FhirError`.
 */
export interface Store {
  /** The current version, which may be a delete, or the version asked for. */
  read(type: string, id: string, version?: number): Promise<StoredVersion | undefined>;
  /** Current resources that match, at most `limit`; fewer means that there are no more. */
  search(query: Query): Promise<Match[]>;
  count(type: string, where: Predicate, deadline?: number): Promise<number>;
  /** Versions, newest first, deletes included. */
  history(query: HistoryQuery): Promise<HistoryEntry[]>;
  /**
   * Applies all of the changes or none, and resolves once they are on disk: with undefined, or
   * with the write or precondition that no longer held.
   */
  commit(
    changes: Changes,
    preconditions: readonly Precondition[],
  ): Promise<Write | Precondition | undefined>;
  /** Replaces the terms of each resource that is still at the version given. */
  reindex(resources: readonly Reindexed[]): Promise<void>;
  getGlobal(key: GlobalKey): Promise<string | undefined>;
  /** The nodes directly under a key, in subscript order. */
  globalChildren(key: GlobalKey, range?: ChildRange): Promise<GlobalChild[]>;
  /** Waits for commits in flight. */
  close(): Promise<void>;
}

export type TermsOf = (resource: StoredResource) => readonly string[];

/** What `fhirhook check` and `fhirhook reindex` need. Both can run beside a server. */
export interface MaintainedStore extends Store {
  /** Yields a sentence for each disagreement within one snapshot of the store. */
  check(termsOf: TermsOf): AsyncIterable<string>;
  /** Adds missing index keys and removes stray ones, going by the terms that are stored. */
  rebuildKeys(): Promise<void>;
}
