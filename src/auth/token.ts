/** What a bearer token says, wherever it was issued. */
import { isId, isObject, type JsonObject } from '../fhir/resource.js';
import type { RepositorySettings } from '../settings.js';
import type { Caller } from './caller.js';
import { ScopedAccess } from './scoped-access.js';
import { splitScopes } from './scopes.js';

/** Its message completes "The token is not valid: ...", and never holds a client's text. */
export class BadToken extends Error {}

export interface Issuer {
  /** The claims of a JWT whose signature, issuer, audience and times hold. */
  verify(jwt: string): Promise<JsonObject>;
  /** The claims of an opaque token that is active and meant for this server. */
  introspect(token: string): Promise<JsonObject>;
  /** The issuer's part of `.well-known/smart-configuration`. */
  metadata(baseUrl: string): Promise<JsonObject>;
}

/** Some opaque tokens have two dots too, so the first part must be a JSON object. */
export function isJwt(token: string): boolean {
  const parts = token.split('.');
  if (parts.length !== 3) return false;
  return Buffer.from(parts[0] as string, 'base64url')
    .toString()
    .trimStart()
    .startsWith('{');
}

/** Checks what an introspection, by the issuer or by a hook, says of a token. */
export function requireActive(claims: JsonObject, audience: string | undefined): JsonObject {
  const { active, exp, nbf, aud } = claims;
  const now = Date.now() / 1000;
  if (active !== true) throw new BadToken('it is not active');
  if (!(Number(exp ?? Infinity) > now)) throw new BadToken('it has expired');
  if (!(Number(nbf ?? 0) <= now + 5)) throw new BadToken('its nbf claim is not accepted');
  if (audience !== undefined && ![aud].flat().includes(audience)) {
    throw new BadToken('its aud claim is not accepted');
  }
  return claims;
}

export function callerOf(token: string, claims: JsonObject, settings: RepositorySettings): Caller {
  const first = (...names: string[]): string =>
    names
      .map((name) => claims[name])
      .find((value): value is string => typeof value === 'string' && value !== '') ?? '';
  const scopes = splitScopes(claims.scope ?? claims.scp);
  const patient = first('patient').replace(/^Patient\//, '');
  const { baseUrl, timezone } = settings;
  return {
    username: first('preferred_username', 'username', 'sub', 'client_id'),
    roles: Object.freeze(rolesOf(claims)),
    token,
    claims: frozen(structuredClone(claims)),
    scopes,
    clientId: first('client_id', 'azp'),
    access: new ScopedAccess(scopes, isId(patient) ? patient : undefined, {
      bases: baseUrl ? [baseUrl] : [],
      timezone,
    }),
  };
}

/** Python sees roles as one comma-separated string, where "a,admin" would pass for two. */
function rolesOf({ roles, realm_access: realm }: JsonObject): string[] {
  const given = roles ?? (isObject(realm) ? realm.roles : undefined);
  if (typeof given === 'string') return given.split(',').flatMap((role) => role.trim() || []);
  const listed: unknown[] = Array.isArray(given) ? given : [];
  return listed.filter((role): role is string => typeof role === 'string' && !role.includes(','));
}

/** A caller is remembered between requests, so no handler may edit its claims. */
function frozen<T>(value: T): T {
  if (typeof value === 'object' && value !== null) Object.values(value).forEach(frozen);
  return Object.freeze(value);
}
