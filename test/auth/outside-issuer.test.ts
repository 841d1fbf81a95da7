import { decodeJwt, SignJWT } from 'jose';
import { expect, test, vi } from 'vitest';
import { messageOf } from '../support/client.js';
import { startIdentityProvider } from '../support/identity-provider.js';
import { openTestRepository } from '../support/repository.js';
import { startServer } from '../support/server.js';
import { withToken } from '../support/tokens.js';

const AUDIENCE = 'https://fhir.example/r4';
const provider = await startIdentityProvider();
const settings = {
  auth: 'oauth',
  oauthIssuer: provider.url,
  oauthAudience: AUDIENCE,
  oauthClientId: 'fhirhook',
  oauthClientSecret: 'fhirhook secret&',
};
const sources = {
  'a.ts': `
    import { fhir } from 'fhirhook';
    fhir.onStartup(async ({ service }) => {
      for (const id of ['me', 'you']) await service.interactions.update({ resourceType: 'Patient', id });
    });
    fhir.onAfterRequest(({ context, response }) => {
      response.headers.who = \`\${context.oauthClient} \${context.roles} \${context.scopeList}\`;
    });`,
};
const fhir = await openTestRepository({ ...settings, sources });
const bearer = (token) => ({ authorization: `Bearer ${token}` });
const statusWith = async (token, repository = fhir) =>
  (await repository.get('Patient', bearer(token))).status;

test.each(['jwt', 'opaque'])(
  'a token in %s form gives its scopes, patient and roles',
  async (format) => {
    const token = await provider.token(AUDIENCE, format);
    expect(token.includes('.')).toBe(format === 'jwt');
    expect(await fhir.ids('Patient', bearer(token))).toEqual(['me']);
    expect((await fhir.get('Patient/me', bearer(token))).headers.who).toBe(
      'app nurse patient/*.read',
    );
    const foreign = await provider.token('https://other.example/api', format);
    expect(messageOf(await fhir.get('Patient', bearer(foreign)))).toMatch(/aud claim/);
  },
);

test("the issuer's key alone is not enough, and the store's own key counts for nothing", async () => {
  const [{ privateKey, kid }] = provider.keys;
  const claims = decodeJwt(await provider.token(AUDIENCE));
  const signed = (more) =>
    new SignJWT({ ...claims, ...more }).setProtectedHeader({ alg: 'RS256', kid }).sign(privateKey);
  expect(await statusWith(await signed({}))).toBe(200);
  for (const more of [
    { iss: 'https://other.example' },
    { exp: 1 },
    { exp: undefined },
    { nbf: claims.exp },
    { aud: undefined },
  ]) {
    expect(await statusWith(await signed(more)), JSON.stringify(more)).toBe(401);
  }
  expect([
    await statusWith('unknown'),
    await statusWith((await withToken(fhir, {})).token),
  ]).toEqual([401, 401]);
});

test('a rotated key is picked up, and the older one still holds', async () => {
  const [before, unused] = [await provider.token(AUDIENCE), await provider.token(AUDIENCE)];
  expect(await statusWith(before)).toBe(200);
  await provider.rotate();
  const after = await provider.token(AUDIENCE);
  expect(atob(after.split('.')[0])).toContain('key-1');
  await vi.waitFor(async () => expect(await statusWith(after)).toBe(200), 10_000);
  expect(await statusWith(unused)).toBe(200);
});

test('an issuer that is down gives 503, never a pass, until it is back', async () => {
  const [jwt, opaque] = [await provider.token(AUDIENCE), await provider.token(AUDIENCE, 'opaque')];
  await provider.stop();
  const cold = await openTestRepository(settings);
  const { status, headers } = await cold.get('Patient', bearer(jwt));
  expect([status, headers['retry-after'], await statusWith(opaque)]).toEqual([503, '1', 503]);
  expect(JSON.stringify(cold.logs)).toContain('ECONNREFUSED');
  expect((await cold.get('metadata')).status).toBe(200);
  // Keys that are cached go on working.
  expect(await statusWith(jwt)).toBe(200);
  await provider.resume();
  expect([await statusWith(jwt, cold), await statusWith(opaque)]).toEqual([200, 200]);
});

test("discovery points at the issuer, and the server's own token endpoint is gone", async () => {
  const env = { FHIR_AUTH: 'oauth', FHIR_OAUTH_ISSUER: provider.url, FHIR_BASE_URL: AUDIENCE };
  const server = await startServer({ env });
  expect((await server.get('.well-known/smart-configuration')).json).toMatchObject({
    issuer: provider.url,
    authorization_endpoint: `${provider.url}/auth`,
    token_endpoint: `${provider.url}/token`,
  });
  expect(await statusWith(await provider.token(AUDIENCE), server as any)).toBe(200);
  expect(
    (await server.post('oauth/token', 'grant_type=client_credentials')).json.resourceType,
  ).toBe('OperationOutcome');
});

test.each([
  [{ oauthIssuer: 'https://a.example' }, /add --auth oauth/],
  [{ auth: 'oauth', oauthIssuer: 'https://a.example' }, /needs --oauth-audience/],
  [{ auth: 'oauth', oauthAudience: 'a' }, /need --oauth-issuer/],
])('%j does not start', async (options, message) => {
  await expect(openTestRepository(options)).rejects.toThrow(message);
});
