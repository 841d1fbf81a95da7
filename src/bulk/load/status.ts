/** What a load tells of itself. The `Load` types are public. */

export interface LoadCounts {
  created: number;
  /** Replaced, patched or deleted. */
  updated: number;
  /** Stored already just as the file has it, or matched by `ifNoneExist`. */
  unchanged: number;
  failed: number;
}

export interface LoadProblem {
  readonly file: string;
  /** Counted from 1. */
  readonly line: number;
  /** In a bundle: the index of the entry, counted from 0. */
  readonly entry?: number;
  readonly message: string;
}

export interface LoadStatus extends Readonly<LoadCounts> {
  /** `done` is reached with bad records too. `failed` means that the load could not go on. */
  readonly state: 'running' | 'done' | 'cancelled' | 'failed';
  /** Why the state is `failed`. */
  readonly error?: string;
  /** From 0 to 1. */
  readonly progress: number;
  readonly seconds: number;
  /** The counts by resource type. A record whose type cannot be told is `unknown`. */
  readonly types: Readonly<Record<string, Readonly<LoadCounts>>>;
  /** Conditional references that matched nothing, and are stored as they were written. */
  readonly unresolvedReferences: number;
  /** Files that were passed over as empty or not FHIR. */
  readonly skippedFiles: readonly string[];
  /** The first 1,000. */
  readonly problems: readonly LoadProblem[];
}

export type CountsByType = Record<string, LoadCounts>;

export const UNKNOWN_TYPE = 'unknown';

export function noCounts(): LoadCounts {
  return { created: 0, updated: 0, unchanged: 0, failed: 0 };
}

export function countsOf(types: CountsByType, type: string): LoadCounts {
  types[type] ??= noCounts();
  return types[type];
}

export function addCounts(sum: LoadCounts, counts: Readonly<LoadCounts>): LoadCounts {
  for (const name of Object.keys(sum) as (keyof LoadCounts)[]) sum[name] += counts[name];
  return sum;
}

export function totalOf({ created, updated, unchanged, failed }: Readonly<LoadCounts>): number {
  return created + updated + unchanged + failed;
}
