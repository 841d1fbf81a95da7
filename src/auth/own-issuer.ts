import { randomUUID } from 'node:crypto';
import { exportJWK, generateKeyPair, importJWK, type JWTVerifyGetKey, SignJWT } from 'jose';
import type { JsonObject } from '../fhir/resource.js';
import type { Credentials, SigningKey } from './credentials.js';
import { ALGORITHMS, verifyJwt } from './jwt.js';
import { TOKEN_PATH } from './smart-configuration.js';
import { BadToken, type Issuer } from './token.js';

/** Both issuer and audience. The key belongs to one store, and that is what binds a token to it. */
const SELF = 'urn:fhirhook';
const ALGORITHM = 'ES256';

/** Signs and checks tokens with the store's own keys. */
export class OwnIssuer implements Issuer {
  readonly #credentials: Credentials;

  constructor(credentials: Credentials) {
    this.#credentials = credentials;
  }

  /** Adds a key that signs from now on. Tokens of the older keys hold until those are removed. */
  async rotate(): Promise<[kid: string, SigningKey]> {
    const { privateKey } = await generateKeyPair(ALGORITHM, { extractable: true });
    const key = { created: new Date().toISOString(), privateJwk: await exportJWK(privateKey) };
    const kid = randomUUID();
    await this.#credentials.set('signingKey', kid, key);
    return [kid, key];
  }

  async sign(claims: JsonObject, seconds: number): Promise<string> {
    const keys = await this.#credentials.list('signingKey');
    const newest = keys.sort(([, a], [, b]) => Date.parse(b.created) - Date.parse(a.created))[0];
    const [kid, { privateJwk }] = newest ?? (await this.rotate());
    return new SignJWT(claims)
      .setProtectedHeader({ alg: ALGORITHM, kid, typ: 'at+jwt' })
      .setIssuer(SELF)
      .setAudience(SELF)
      .setJti(randomUUID())
      .setIssuedAt()
      .setExpirationTime(`${seconds}s`)
      .sign(await importJWK(privateJwk, ALGORITHM));
  }

  async verify(jwt: string): Promise<JsonObject> {
    const keys: JWTVerifyGetKey = async ({ kid }) => {
      const key = typeof kid === 'string' && (await this.#credentials.get('signingKey', kid));
      if (!key) throw new BadToken('its key is not known');
      const { d: _, ...publicJwk } = key.privateJwk;
      return importJWK(publicJwk, ALGORITHM);
    };
    const claims = await verifyJwt(jwt, keys, {
      issuer: SELF,
      audience: SELF,
      algorithms: [ALGORITHM],
    });
    if (typeof claims.client_id === 'string') {
      const client = await this.#credentials.get('client', claims.client_id);
      if (!client || client.registration !== claims.registration) {
        throw new BadToken('its client was removed');
      }
    }
    return claims;
  }

  introspect(): Promise<JsonObject> {
    return Promise.reject(new BadToken('it is not a JWT'));
  }

  async metadata(baseUrl: string): Promise<JsonObject> {
    return {
      token_endpoint: baseUrl + TOKEN_PATH,
      grant_types_supported: ['client_credentials'],
      token_endpoint_auth_methods_supported: [
        'client_secret_basic',
        'client_secret_post',
        'private_key_jwt',
      ],
      token_endpoint_auth_signing_alg_values_supported: ALGORITHMS,
      scopes_supported: ['system/*.cruds', 'system/*.rs', 'system/*.read', 'system/*.write'],
      code_challenge_methods_supported: ['S256'],
    };
  }
}
