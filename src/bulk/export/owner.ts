/** Who may see an export: the caller who started it, while still allowed all that it holds. */
import { hash } from 'node:crypto';
import { parseScope } from '../../auth/scopes.js';
import { limitOf } from '../../repository/authorize.js';
import type { Call } from '../../repository/call.js';
import { EVERYTHING } from '../../search/query.js';

export interface Owner {
  readonly identity: string;
  /** Hooks may have shown more because of these. */
  readonly roles: readonly string[];
  readonly scopes: readonly string[];
  /** For each type searched: '' if the scopes allowed all of it, or else a digest of their limit. */
  readonly limits: Readonly<Record<string, string | undefined>>;
}

export function ownerOf(call: Call, types: readonly string[]): Owner {
  const limits = Object.fromEntries(types.map((type) => [type, limitDigest(call, type)]));
  const { roles, scopes } = call.exchange.caller;
  // SMART's own scopes are compared by what they allow, in `limits`.
  return {
    identity: identityOf(call),
    roles,
    scopes: scopes.filter((scope) => !parseScope(scope)),
    limits,
  };
}

export function isOwner(call: Call, { identity, roles, scopes, limits }: Owner): boolean {
  return (
    identity === identityOf(call) &&
    roles.every((role) => call.exchange.caller.roles.includes(role)) &&
    scopes.every((scope) => call.exchange.caller.scopes.includes(scope)) &&
    Object.entries(limits).every(([type, limit]) => ['', limit].includes(limitDigest(call, type)))
  );
}

function identityOf(call: Call): string {
  const { username, clientId, token, claims } = call.exchange.caller;
  const { iss, sub, patient, fhirUser } = claims;
  // Tokens that name nobody cannot be told apart but by their text.
  const holder = username || clientId || sub ? token !== '' : token;
  return hash('sha256', JSON.stringify([username, clientId, iss, sub, patient, fhirUser, holder]));
}

function limitDigest(call: Call, type: string): string | undefined {
  const limit = limitOf(call, type, 's');
  return limit === EVERYTHING ? '' : limit && hash('sha256', JSON.stringify(limit));
}
