import {
  errors,
  type JWTPayload,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
  jwtVerify,
} from 'jose';
import { FhirError, unavailable } from '../fhir/outcome.js';
import { BadToken } from './token.js';

/** Asymmetric only: with HMAC allowed, a public key could be used as the secret. */
export const ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
];

export const REMOTE_KEYS = {
  timeoutDuration: 5000,
  /** A token with an unknown key id fetches the keys again, but no more often than this. */
  cooldownDuration: 1000,
  /** How long a key that its owner has withdrawn may still be trusted. */
  cacheMaxAge: 300_000,
};

const CLOCK_TOLERANCE_SECONDS = 5;

/** Throws `BadToken` if the token is at fault, and 503 if its keys cannot be had. */
export async function verifyJwt(
  token: string,
  keys: JWTVerifyGetKey,
  options: JWTVerifyOptions,
): Promise<JWTPayload> {
  const all = {
    algorithms: ALGORITHMS,
    clockTolerance: CLOCK_TOLERANCE_SECONDS,
    requiredClaims: ['exp'],
    ...options,
  };
  try {
    return (await jwtVerify(token, guarded(keys), all)).payload;
  } catch (error) {
    if (error instanceof FhirError || error instanceof BadToken) throw error;
    if (error instanceof errors.JWKSMultipleMatchingKeys) {
      for await (const key of error) {
        const verified = await jwtVerify(token, key, all).catch(() => undefined);
        if (verified) return verified.payload;
      }
    }
    throw new BadToken(reasonOf(error));
  }
}

function guarded(keys: JWTVerifyGetKey): JWTVerifyGetKey {
  return async (header, token) => {
    try {
      return await keys(header, token);
    } catch (error) {
      const isAnswer =
        error instanceof errors.JWKSNoMatchingKey ||
        error instanceof errors.JWKSMultipleMatchingKeys ||
        error instanceof BadToken ||
        error instanceof FhirError;
      throw isAnswer
        ? error
        : unavailable('The keys to check the token with cannot be fetched', error);
    }
  };
}

function reasonOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return 'it has expired';
  if (error instanceof errors.JWTClaimValidationFailed) {
    return `its ${error.claim} claim is ${error.reason === 'missing' ? 'missing' : 'not accepted'}`;
  }
  if (error instanceof errors.JOSEAlgNotAllowed) return 'its algorithm is not allowed';
  if (error instanceof errors.JWKSNoMatchingKey) return 'its key is not known';
  if (error instanceof errors.JWTInvalid || error instanceof errors.JWSInvalid)
    return 'it is malformed';
  return 'its signature does not hold';
}
