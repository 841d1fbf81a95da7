/** What a store is asked. Search semantics end here: a store only executes these. */

export type FieldTest =
  | { readonly kind: 'equals'; readonly values: readonly string[] }
  | { readonly kind: 'prefix'; readonly value: string }
  | { readonly kind: 'contains'; readonly value: string }
  /** `from` is inclusive, `to` exclusive, and a missing bound is open. */
  | { readonly kind: 'range'; readonly from?: string; readonly to?: string };

/** Holds when one term of the index passes every test. A field that a term lacks reads as ''. */
export interface TermPredicate {
  readonly kind: 'term';
  readonly index: string;
  readonly fields: readonly (FieldTest | undefined)[];
}

/**
 * A join through reference terms, whose fields are: id, type, base URL ('' if relative), version.
 * Only terms whose base is one of `bases` join.
 *
 * `chain` holds when the resource refers to a current resource of `type` that matches `where`.
 * `has` holds when a current resource of `type` that matches `where` refers to the resource.
 */
export interface JoinPredicate {
  readonly kind: 'chain' | 'has';
  /** Reference indexes of whichever side does the referring. */
  readonly indexes: readonly string[];
  readonly bases: readonly string[];
  readonly type: string;
  readonly where: Predicate;
  /** The name and value that `where` was parsed from, to run the far side as its own search. */
  readonly parameter: readonly [name: string, value: string];
}

export type Predicate =
  /** An empty `and` matches everything, and an empty `or` nothing. */
  | { readonly kind: 'and' | 'or'; readonly of: readonly Predicate[] }
  | { readonly kind: 'not'; readonly of: Predicate }
  | { readonly kind: 'id'; readonly ids: readonly string[] }
  /** `meta.lastUpdated` in epoch milliseconds; `from` is inclusive, `to` exclusive. */
  | { readonly kind: 'updated'; readonly from?: number; readonly to?: number }
  | TermPredicate
  | JoinPredicate;

export const EVERYTHING: Predicate = { kind: 'and', of: [] };
export const NOTHING: Predicate = { kind: 'or', of: [] };

/**
 * A `term` key is the least field 0 among the resource's terms in `indexes`, or the greatest when
 * descending. Resources with no value come last in both directions.
 */
export type SortKey = { readonly descending: boolean } & (
  | { readonly by: 'id' | 'updated' }
  | { readonly by: 'term'; readonly indexes: readonly string[] }
);

/** Where a match stands in a result, so that the next page starts right after it. */
export interface Position {
  /** One value for each sort key; `updated` is an ISO instant. */
  readonly keys: readonly (string | null)[];
  /**
   * In a sorted result, the store's internal id of the resource: unique across types, made of
   * ASCII letters and digits, and ascending as a string among equal keys. In an unsorted result,
   * whatever the store needs to resume.
   */
  readonly tie: string;
}

export interface Query {
  readonly type: string;
  readonly where: Predicate;
  /** With no keys the order is the store's choice, and each match still comes once. */
  readonly sort: readonly SortKey[];
  readonly limit: number;
  readonly after?: Position;
  /** Epoch milliseconds after which the store gives up. */
  readonly deadline?: number;
}
