import { Credentials } from '#dist/auth/credentials.js';
import { OwnIssuer } from '#dist/auth/own-issuer.js';
import { clientOf } from './client.js';

/** A client of an in-process repository that sends a token with these claims, signed by its store. */
export async function withToken(fhir, claims) {
  const issuer = new OwnIssuer(new Credentials(fhir.repository.engine.store));
  const token = await issuer.sign({ sub: 'tester', scope: 'user/*.*', ...claims }, 600);
  const send = (method, path, body, headers) =>
    fhir.send(method, path, body, { authorization: `Bearer ${token}`, ...headers });
  return { ...clientOf(send), token };
}
