import type { Catalog } from '../search/catalog.js';
import { EVERYTHING, type Predicate } from '../search/query.js';

/** SMART's letters: create, read, update, delete, search. */
export type Permission = 'c' | 'r' | 'u' | 'd' | 's';

export interface Access {
  /**
   * Which resources of a type the caller may touch in this way, as a predicate with no joins:
   * `EVERYTHING` itself if all of them, and undefined if the type is not covered at all.
   */
  limit(type: string, permission: Permission, catalog: Catalog): Predicate | undefined;
  /** The patient, if a `patient/` scope reaches the Binaries whose security context is theirs. */
  binaryPatient(permission: Permission): string | undefined;
}

export const FULL_ACCESS: Access = { limit: () => EVERYTHING, binaryPatient: () => undefined };

/** Who a request is from. */
export interface Caller {
  readonly username: string;
  readonly roles: readonly string[];
  /** The bearer token, or ''. */
  readonly token: string;
  readonly claims: Readonly<Record<string, unknown>>;
  readonly scopes: readonly string[];
  readonly clientId: string;
  readonly access: Access;
}

/** The caller when authentication is off. */
export const ANONYMOUS: Caller = {
  username: '',
  roles: Object.freeze([]),
  token: '',
  claims: Object.freeze({}),
  scopes: Object.freeze([]),
  clientId: '',
  access: FULL_ACCESS,
};

/** The caller when authentication is on and has not succeeded. */
export const UNKNOWN: Caller = {
  ...ANONYMOUS,
  access: { limit: () => undefined, binaryPatient: () => undefined },
};
