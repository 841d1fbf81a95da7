/** SMART scopes, v1 (`patient/*.read`) and v2 (`user/Observation.rs?category=laboratory`). */
import { isResourceType } from '../fhir/definitions.js';

export interface Grant {
  readonly context: 'patient' | 'user' | 'system';
  /** A resource type, or `*`. */
  readonly type: string;
  /** Some of the letters `cruds`. */
  readonly permissions: string;
  /** Search parameters that narrow the grant, or ''. */
  readonly query: string;
}

const SCOPE = /^(patient|user|system)\/(\*|\w+)\.(?:(read|write|\*)|(c?r?u?d?s?)(?:\?(.+))?)$/;
const V1: Readonly<Record<string, string>> = { read: 'rs', write: 'cud', '*': 'cruds' };

/** Undefined for a scope that grants no access to resources, such as `openid` or a malformed one. */
export function parseScope(scope: string): Grant | undefined {
  const [, context, type = '', v1, v2, query = ''] = SCOPE.exec(scope) ?? [];
  const permissions = v1 ? V1[v1] : v2;
  if (!permissions || (type !== '*' && !isResourceType(type))) return undefined;
  return { context: context as Grant['context'], type, permissions, query };
}

/** Scopes as a claim or a flag gives them: a list, or one string parted by spaces. */
export function splitScopes(given: unknown): string[] {
  const items = [given].flat().filter((item) => typeof item === 'string');
  return items.flatMap((item) => item.split(/\s+/)).filter(Boolean);
}

/** Whether whoever holds the scopes `held` has all that `scope` gives. */
export function isCovered(scope: string, held: readonly string[]): boolean {
  const wanted = parseScope(scope);
  if (!wanted) return held.includes(scope);
  const wider = held
    .flatMap((one) => parseScope(one) ?? [])
    .filter(
      ({ context, type, query }) =>
        context === wanted.context &&
        (type === '*' || type === wanted.type) &&
        (query === '' || query === wanted.query),
    );
  return [...wanted.permissions].every((letter) =>
    wider.some(({ permissions }) => permissions.includes(letter)),
  );
}
