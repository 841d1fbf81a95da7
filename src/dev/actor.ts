/** Acting as a chosen user, which only the console and the test kits can do. */
import { ANONYMOUS, type Caller, UNKNOWN } from '../auth/caller.js';
import { callerOf } from '../auth/token.js';
import { Invalid, quote } from '../fhir/outcome.js';
import { isId, isObject } from '../fhir/resource.js';
import type { Call } from '../repository/call.js';

/** Whom a request is from. */
export interface Actor {
  readonly user?: string | undefined;
  readonly roles?: readonly string[] | undefined;
  /**
   * SMART scopes. With them the caller holds a bearer token, so the scopes limit it and the OAuth
   * hooks run. Without them it is a signed-in user whom only hooks limit.
   */
  readonly scopes?: readonly string[] | undefined;
  /** The id of the patient whose record `patient/` scopes reach. */
  readonly patient?: string | undefined;
}

/** It only marks the caller as a token's holder. No authenticator takes it. */
const TOKEN = 'fhirhook-actor-token';
const FIELDS = ['user', 'roles', 'scopes', 'patient'];

/** A misspelt `scopes` would give full access, and a test that passes for the wrong reason. */
export function toActor(given: unknown): Actor {
  if (!isObject(given)) throw new Invalid(`Whom to act as takes ${FIELDS.join(', ')}`);
  const unknown = Object.keys(given).find((name) => !FIELDS.includes(name));
  if (unknown) throw new Invalid(`Unknown field ${quote(unknown)}; use ${FIELDS.join(', ')}`);
  const { user = '', roles = [], scopes, patient } = given;
  if (typeof user !== 'string') throw new Invalid('user must be a string');
  if (!isStrings(roles) || roles.some((role) => role.includes(','))) {
    throw new Invalid('roles must be a list of names without commas');
  }
  if (scopes !== undefined && !isStrings(scopes)) {
    throw new Invalid('scopes must be a list of strings');
  }
  if (patient === undefined) return { user, roles, scopes };
  if (typeof patient !== 'string' || !isId(patient.replace(/^Patient\//, ''))) {
    throw new Invalid('patient must be the id of a Patient');
  }
  if (!scopes) throw new Invalid('patient limits nothing without scopes, such as patient/*.rs');
  return { user, roles, scopes, patient };
}

function isStrings(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

/** Makes the actor the caller, whatever the `auth` setting is. */
export async function assume(call: Call, { user = '', roles = [], scopes, patient }: Actor) {
  const { exchange, engine } = call;
  if (!scopes) {
    exchange.caller = { ...ANONYMOUS, username: user, roles: [...roles] };
    return;
  }
  const claims = { sub: user, roles, scope: scopes.join(' '), ...(patient && { patient }) };
  const caller = callerOf(TOKEN, claims, engine.settings);
  exchange.caller = { ...caller, access: UNKNOWN.access };
  const hooked = call.has('oauthSetInstance') || call.has('oauthGetUserInfo');
  exchange.caller = { ...caller, ...(hooked && (await userByHooks(call, caller))) };
}

/** As for a real token, but with no introspection: no issuer has heard of this one. */
async function userByHooks(call: Call, { token, username, clientId }: Caller) {
  const { session, exchange } = call;
  const { baseUrl } = exchange;
  await session.setInstance(call.with({}), { token, oauthClient: clientId, baseUrl, username });
  const user = await session.userInfo(call.with({}), session.context);
  Object.assign(session.context, user);
  return user;
}
