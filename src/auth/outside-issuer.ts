import { createRemoteJWKSet, type JWTVerifyGetKey } from 'jose';
import { unavailable } from '../fhir/outcome.js';
import { isObject, type JsonObject } from '../fhir/resource.js';
import { REMOTE_KEYS, verifyJwt } from './jwt.js';
import { BadToken, type Issuer, requireActive } from './token.js';

export interface IssuerSettings {
  readonly url: string;
  readonly audience: string;
  /** This server's own credentials at the issuer, for introspection. */
  readonly client: { readonly id: string; readonly secret: string } | undefined;
}

interface Discovery {
  readonly document: JsonObject;
  readonly keys: JWTVerifyGetKey | undefined;
}

/** What SMART clients need to know of the issuer's own metadata. */
const PASSED_ON = /^(issuer|jwks_uri|\w+_endpoint|\w+_supported)$/;

/** An identity provider, found by discovery. While it cannot be reached, the answer is 503. */
export class OutsideIssuer implements Issuer {
  readonly #settings: IssuerSettings;
  #discovery: Promise<Discovery> | undefined;

  constructor(settings: IssuerSettings) {
    this.#settings = settings;
  }

  async verify(jwt: string): Promise<JsonObject> {
    const { document, keys } = await this.#discover();
    if (!keys) throw new BadToken('the issuer publishes no keys');
    const issuer = document.issuer as string;
    return verifyJwt(jwt, keys, { issuer, audience: this.#settings.audience });
  }

  async introspect(token: string): Promise<JsonObject> {
    const { client, audience } = this.#settings;
    if (!client) throw new BadToken('it is not a JWT, and introspection is not set up');
    const { introspection_endpoint: endpoint } = (await this.#discover()).document;
    if (typeof endpoint !== 'string') throw new BadToken('the issuer offers no introspection');
    const credentials = `${encodeURIComponent(client.id)}:${encodeURIComponent(client.secret)}`;
    const claims = await fetchJson(endpoint, {
      method: 'POST',
      headers: { authorization: `Basic ${btoa(credentials)}` },
      body: new URLSearchParams({ token, token_type_hint: 'access_token' }),
    });
    if (/refresh/i.test(`${claims.token_type} ${claims.typ}`))
      throw new BadToken('it is a refresh token');
    return requireActive(claims, audience);
  }

  async metadata(): Promise<JsonObject> {
    const { document } = await this.#discover();
    return Object.fromEntries(Object.entries(document).filter(([name]) => PASSED_ON.test(name)));
  }

  #discover(): Promise<Discovery> {
    this.#discovery ??= discover(this.#settings.url).catch((error) => {
      this.#discovery = undefined;
      throw error;
    });
    return this.#discovery;
  }
}

/** By OpenID Connect Discovery, or else by RFC 8414. */
async function discover(url: string): Promise<Discovery> {
  const { origin, pathname } = new URL(url);
  const oauth = `${origin}/.well-known/oauth-authorization-server${pathname.replace(/\/$/, '')}`;
  const document = await fetchJson(`${url}/.well-known/openid-configuration`).catch((error) =>
    fetchJson(oauth).catch(() => Promise.reject(error)),
  );
  const { issuer, jwks_uri: keys } = document;
  if (typeof issuer !== 'string' || issuer.replace(/\/$/, '') !== url) {
    throw down(`Its metadata names the issuer ${issuer}, but --oauth-issuer is ${url}`);
  }
  const hasKeys = typeof keys === 'string' && URL.canParse(keys);
  return { document, keys: hasKeys ? createRemoteJWKSet(new URL(keys), REMOTE_KEYS) : undefined };
}

async function fetchJson(url: string, init: RequestInit = {}): Promise<JsonObject> {
  let body: unknown;
  try {
    const signal = AbortSignal.timeout(REMOTE_KEYS.timeoutDuration);
    const response = await fetch(url, { ...init, signal, redirect: 'error' });
    const text = await response.text();
    if (!response.ok) throw new Error(`the status is ${response.status}`);
    body = JSON.parse(text);
  } catch (error) {
    const { message, cause } = error as Error;
    throw down(`${url}: ${cause instanceof Error ? cause.message : message}`);
  }
  if (!isObject(body)) throw down(`${url} gave no JSON object`);
  return body;
}

/** The detail is for the log. */
function down(detail: string): Error {
  return unavailable(
    'The identity provider cannot be reached, so no token can be checked',
    new Error(detail),
  );
}
