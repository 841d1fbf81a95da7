/*
 * The client credentials grant, by a secret or by SMART Backend Services' signed assertion.
 *
 *     ^assertion(period, hash of client id and jti)    marks an assertion as spent
 */
import { hash } from 'node:crypto';
import { createLocalJWKSet, createRemoteJWKSet, decodeJwt, type JWTVerifyGetKey } from 'jose';
import type { GlobalKey, GlobalWrite, Store } from '../store/store.js';
import { basicCredentials } from './authenticator.js';
import { type Client, Credentials } from './credentials.js';
import { REMOTE_KEYS, verifyJwt } from './jwt.js';
import { OwnIssuer } from './own-issuer.js';
import { PasswordChecker } from './password-checker.js';
import { isCovered, splitScopes } from './scopes.js';
import { BadToken } from './token.js';

const JWT_BEARER = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
/** SMART's bound for both an assertion and a backend access token. */
const LIFETIME_SECONDS = 300;
const CLOCK_SKEW_SECONDS = 30;
const SPENT: GlobalKey = ['system', 'assertion'];
/** Longer than an assertion lives, so that it can only have been spent in a neighbouring period. */
const PERIOD_MS = 600_000;

/** An error of RFC 6749, section 5.2. */
export class OAuthError extends Error {
  readonly code: string;

  constructor(code: string, description: string) {
    super(description);
    this.code = code;
  }
}

export interface TokenRequest {
  readonly form: URLSearchParams;
  readonly authorization: string | undefined;
  readonly address: string;
  /** The endpoint's own URL, which an assertion must name as its audience. */
  readonly url: string;
}

export class TokenEndpoint {
  readonly #store: Store;
  readonly #credentials: Credentials;
  readonly #secrets = new PasswordChecker();
  readonly #remoteKeys = new Map<string, JWTVerifyGetKey>();

  constructor(store: Store) {
    this.#store = store;
    this.#credentials = new Credentials(store);
  }

  async grant(request: TokenRequest): Promise<object> {
    const { form } = request;
    if (new Set(form.keys()).size < form.size || !form.has('grant_type')) {
      throw new OAuthError('invalid_request', 'Send a form with grant_type, and each field once');
    }
    if (form.get('grant_type') !== 'client_credentials') {
      throw new OAuthError('unsupported_grant_type', 'Only client_credentials is supported');
    }
    const [id, client] = await (form.has('client_assertion')
      ? this.#byAssertion(request)
      : this.#bySecret(request));
    const asked = splitScopes(form.get('scope'));
    const granted =
      asked.length > 0 ? asked.filter((one) => isCovered(one, client.scopes)) : client.scopes;
    if (granted.length === 0) {
      throw new OAuthError(
        'invalid_scope',
        'This client may have none of the scopes that it asked for',
      );
    }
    const scope = granted.join(' ');
    const { roles, registration } = client;
    const claims = { sub: id, client_id: id, scope, roles, registration };
    const token = await new OwnIssuer(this.#credentials).sign(claims, LIFETIME_SECONDS);
    return { access_token: token, token_type: 'bearer', expires_in: LIFETIME_SECONDS, scope };
  }

  async #bySecret({ form, authorization, address }: TokenRequest): Promise<[string, Client]> {
    const [id, secret] = basicCredentials(authorization)?.map(formDecoded) ?? [
      form.get('client_id'),
      form.get('client_secret'),
    ];
    if (!id || !secret)
      throw new OAuthError('invalid_client', 'Send a client secret or a client assertion');
    const client = await this.#credentials.get('client', id);
    if ((await this.#secrets.check(id, secret, client?.secretHash, address)) && client)
      return [id, client];
    throw new OAuthError('invalid_client', 'The client id or secret is wrong');
  }

  async #byAssertion({ form, url }: TokenRequest): Promise<[string, Client]> {
    if (form.get('client_assertion_type') !== JWT_BEARER) {
      throw new OAuthError('invalid_request', `client_assertion_type must be ${JWT_BEARER}`);
    }
    const assertion = form.get('client_assertion') as string;
    try {
      const id = form.get('client_id') ?? issuerOf(assertion);
      const client = await this.#credentials.get('client', id);
      const keys = client && this.#keysOf(client);
      if (!client || !keys) throw new BadToken('its key is not known');
      const { exp = 0, jti } = await verifyJwt(assertion, keys, {
        issuer: id,
        subject: id,
        audience: url,
      });
      if (exp > Date.now() / 1000 + LIFETIME_SECONDS + CLOCK_SKEW_SECONDS) {
        throw new BadToken('it expires more than five minutes from now');
      }
      if (typeof jti !== 'string' || !jti) throw new BadToken('its jti claim is missing');
      if (!(await this.#spend(id, jti))) throw new BadToken('it has been used before');
      return [id, client];
    } catch (error) {
      if (!(error instanceof BadToken)) throw error;
      throw new OAuthError('invalid_client', `The assertion is not valid: ${error.message}`);
    }
  }

  #keysOf({ jwks, jwksUrl }: Client): JWTVerifyGetKey | undefined {
    if (!jwksUrl) return jwks && createLocalJWKSet(jwks);
    const keys = this.#remoteKeys.get(jwksUrl) ?? createRemoteJWKSet(new URL(jwksUrl), REMOTE_KEYS);
    this.#remoteKeys.set(jwksUrl, keys);
    return keys;
  }

  /** One commit both checks and marks, so of two servers given one assertion only one takes it. */
  async #spend(id: string, jti: string): Promise<boolean> {
    const mark = hash('sha256', `${id}:${jti}`, 'base64url');
    const now = Math.floor(Date.now() / PERIOD_MS);
    const past = await this.#store.globalChildren(SPENT, { after: now - 1, reverse: true });
    const globals: GlobalWrite[] = [
      ...past.map(({ subscript }): GlobalWrite => ({ kind: 'kill', key: [...SPENT, subscript] })),
      { kind: 'set', key: [...SPENT, now, mark], value: '1' },
    ];
    const unspent = [now - 1, now, now + 1].map((period) => ({
      kind: 'global' as const,
      key: [...SPENT, period, mark] as GlobalKey,
      value: undefined,
    }));
    return (await this.#store.commit({ writes: [], globals }, unspent)) === undefined;
  }
}

function issuerOf(assertion: string): string {
  try {
    return String(decodeJwt(assertion).iss);
  } catch {
    throw new BadToken('it is malformed');
  }
}

/** OAuth has clients form-encode their id and secret before they go into a Basic header. */
function formDecoded(text: string): string {
  return new URLSearchParams(`v=${text.replaceAll('&', '%26')}`).get('v') as string;
}
