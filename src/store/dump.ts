/* The whole of a store at one moment, for moving it to another. */
import type { StoredVersion } from './store.js';
import type { Bytes } from './text.js';

export interface DumpedVersion {
  /** The resource's internal id, which keeps the order of results and of history. */
  readonly serial: number;
  readonly stored: StoredVersion;
  readonly isLatest: boolean;
  /** Only the latest version has them, and only if it is no delete. */
  readonly terms: readonly string[] | undefined;
}

export interface DumpedNode {
  /** As `nodeKey` writes it. */
  readonly key: Bytes;
  readonly value: string;
}

/** Each list can be read more than once. */
export interface Dump {
  versions(): Iterable<DumpedVersion>;
  nodes(): Iterable<DumpedNode>;
  /** Throws if the store has been written to since that moment. */
  assertUnchanged(): void;
}

export interface Totals {
  readonly resources: number;
  readonly versions: number;
  readonly globals: number;
}
