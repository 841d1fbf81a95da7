/** Settles who a request is from: its credentials, and then what the OAuth hooks make of them. */
import type { Authenticator } from '../auth/authenticator.js';
import { type Caller, UNKNOWN } from '../auth/caller.js';
import { BadToken, callerOf, isJwt, requireActive } from '../auth/token.js';
import { FhirError } from '../fhir/outcome.js';
import type { Call } from './call.js';

/** Until this succeeds the caller is `UNKNOWN`, who may do nothing, even through a hook's dispatch. */
export async function identify(
  call: Call,
  authenticator: Authenticator,
  address = '',
): Promise<void> {
  const { exchange } = call;
  const { authorization } = call.headers;
  const token = authenticator.bearerToken(authorization);
  try {
    exchange.caller = await (token
      ? bearer(call, authenticator, token)
      : authenticator.user(authorization, address));
  } catch (error) {
    exchange.caller = UNKNOWN;
    if (error instanceof BadToken) {
      throw authenticator.challenge(`The token is not valid: ${error.message}`, true);
    }
    if (error instanceof FhirError && error.status === 401 && !error.headers['www-authenticate']) {
      throw authenticator.challenge(error.message);
    }
    if (error instanceof FhirError && error.status === 503 && error.cause instanceof Error) {
      exchange.log.error({ cause: error.cause.message }, error.message);
    }
    throw error;
  }
}

async function bearer(call: Call, authenticator: Authenticator, token: string): Promise<Caller> {
  const { exchange } = call;
  const introspects = call.has('oauthGetIntrospection');
  const verified = isJwt(token) || !introspects ? await authenticator.bearer(token) : undefined;
  if (!introspects && !call.has('oauthSetInstance') && !call.has('oauthGetUserInfo')) {
    return verified as Caller;
  }

  // The hooks see what is known so far, but it opens nothing until they have all had their say.
  exchange.caller = { ...(verified ?? UNKNOWN), token, access: UNKNOWN.access };
  const { session } = call;
  const { username, clientId: oauthClient } = exchange.caller;
  await session.setInstance(call.with({}), {
    token,
    oauthClient,
    baseUrl: exchange.baseUrl,
    username,
  });
  const caller = introspects
    ? await introspected(call, authenticator, verified)
    : (verified as Caller);
  exchange.caller = { ...caller, access: UNKNOWN.access };
  const user = await session.userInfo(call.with({}), session.context);
  Object.assign(session.context, user);
  return { ...caller, ...user };
}

async function introspected(
  call: Call,
  authenticator: Authenticator,
  verified?: Caller,
): Promise<Caller> {
  const { session, engine } = call;
  const { token } = call.exchange.caller;
  const given = await session.introspect(call.with({}));
  if (!given && verified) return verified;
  const claims = verified ? { ...verified.claims, active: true, ...given } : given;
  const caller = claims
    ? callerOf(token, requireActive(claims, undefined), engine.settings)
    : await authenticator.bearer(token);
  const { context } = session;
  // What `oauthSetInstance` put in the context stands where the claims add nothing to it.
  if (caller.username !== (verified?.username ?? '')) context.username = caller.username;
  if (String(caller.roles) !== String(verified?.roles ?? '')) context.roles = [...caller.roles];
  context.oauthClient = caller.clientId || context.oauthClient;
  context.scopeList = [...caller.scopes];
  return caller;
}
