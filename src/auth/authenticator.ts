/** Credentials to caller. */
import { hash } from 'node:crypto';
import { FhirError } from '../fhir/outcome.js';
import type { JsonObject } from '../fhir/resource.js';
import type { RepositorySettings } from '../settings.js';
import { SetupError } from '../setup-error.js';
import type { Store } from '../store/store.js';
import { ANONYMOUS, type Caller } from './caller.js';
import { Credentials } from './credentials.js';
import { ExpiringMap } from './expiring-map.js';
import { PasswordChecker } from './password-checker.js';
import { callerOf, type Issuer, isJwt } from './token.js';

/** How long a checked token is taken on trust: the most that a revocation at the issuer can lag. */
const REMEMBER_MS = 10_000;

export function basicCredentials(header = ''): [name: string, password: string] | undefined {
  const encoded = /^basic +([\w+/=-]+)$/i.exec(header)?.[1];
  const text = Buffer.from(encoded ?? '', 'base64').toString();
  const colon = text.indexOf(':');
  return colon < 0 ? undefined : [text.slice(0, colon), text.slice(colon + 1)];
}

export class Authenticator {
  readonly takesBasic: boolean;
  /** Undefined unless bearer tokens are taken. */
  readonly issuer: Issuer | undefined;
  readonly #settings: RepositorySettings;
  readonly #credentials: Credentials;
  readonly #passwords = new PasswordChecker();
  readonly #callers = new ExpiringMap<Caller>(10_000);

  private constructor(settings: RepositorySettings, credentials: Credentials, issuer?: Issuer) {
    this.takesBasic = settings.auth.includes('basic');
    this.issuer = issuer;
    this.#settings = settings;
    this.#credentials = credentials;
  }

  /** Undefined if authentication is off. */
  static async open(
    settings: RepositorySettings,
    store: Store,
  ): Promise<Authenticator | undefined> {
    const credentials = new Credentials(store);
    const issuer = await issuerOf(settings, credentials);
    return settings.auth === 'none' ? undefined : new Authenticator(settings, credentials, issuer);
  }

  /** The token in an Authorization header, if it is of a kind that this server takes. */
  bearerToken(header = ''): string | undefined {
    return this.issuer && /^bearer +([!-~]+)$/i.exec(header)?.[1];
  }

  /** For a header that holds no bearer token. */
  async user(header: string | undefined, address: string): Promise<Caller> {
    const given = this.takesBasic ? basicCredentials(header) : undefined;
    if (!given) throw this.challenge('This server needs credentials in an Authorization header');
    const [username, password] = given;
    const user = await this.#credentials.get('user', username);
    if ((await this.#passwords.check(username, password, user?.passwordHash, address)) && user) {
      return { ...ANONYMOUS, username, roles: user.roles };
    }
    throw this.challenge('The user name or password is wrong');
  }

  /** Throws `BadToken`, or 503 if the issuer cannot be asked. */
  async bearer(token: string): Promise<Caller> {
    // The revision is part of the key, so that removing a key or a client takes effect at once.
    const revision = this.#settings.oauthIssuer ? '' : await this.#credentials.revision();
    const key = hash('sha256', `${revision} ${token}`, 'base64');
    const known = this.#callers.get(key);
    if (known) return known;
    const issuer = this.issuer as Issuer;
    const claims: JsonObject = await (isJwt(token)
      ? issuer.verify(token)
      : issuer.introspect(token));
    const caller = callerOf(token, claims, this.#settings);
    const expires = Number(claims.exp ?? Infinity) * 1000;
    this.#callers.set(key, caller, Math.min(Date.now() + REMEMBER_MS, expires));
    return caller;
  }

  /** A 401. `badToken` says why a bearer token was refused. */
  challenge(message: string, badToken = false): FhirError {
    const detail = badToken ? `, error="invalid_token", error_description="${message}"` : '';
    const schemes = [
      this.issuer && `Bearer realm="fhirhook"${detail}`,
      this.takesBasic && 'Basic realm="fhirhook", charset="UTF-8"',
    ];
    return new FhirError(401, message, {
      headers: { 'www-authenticate': schemes.filter(Boolean).join(', ') },
    });
  }
}

/** Loads jose only if tokens are taken. */
async function issuerOf(
  settings: RepositorySettings,
  credentials: Credentials,
): Promise<Issuer | undefined> {
  const { auth, oauthIssuer: url, oauthClientId: id, oauthClientSecret: secret } = settings;
  if (url && !auth.includes('oauth')) {
    throw new SetupError('--oauth-issuer would have no effect; add --auth oauth');
  }
  if (!url && (id || secret || settings.oauthAudience)) {
    throw new SetupError('The other --oauth-* settings need --oauth-issuer');
  }
  if (!auth.includes('oauth')) return undefined;
  if (!url) return new (await import('./own-issuer.js')).OwnIssuer(credentials);
  const audience = settings.oauthAudience ?? settings.baseUrl;
  if (!audience) {
    throw new SetupError(
      "--oauth-issuer needs --oauth-audience or --base-url, or the issuer's tokens for other services would be taken",
    );
  }
  if (!id !== !secret)
    throw new SetupError('Give --oauth-client-id and --oauth-client-secret together');
  const client = id && secret ? { id, secret } : undefined;
  return new (await import('./outside-issuer.js')).OutsideIssuer({ url, audience, client });
}
