import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';
import { atEnd } from './files.js';

/** oidc-provider on loopback. Its clients are `app` and `fhirhook`. */
export async function startIdentityProvider() {
  let handle;
  const server = createServer((request, response) => handle(request, response));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as any;
  const url = `http://127.0.0.1:${port}`;
  const stop = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  atEnd(stop);

  const keys = [];
  const client = (id) => ({
    client_id: id,
    client_secret: `${id} secret&`,
    grant_types: ['client_credentials'],
    redirect_uris: [],
    response_types: [],
  });

  /** Signs with a new key from now on, and goes on publishing the older ones. */
  async function rotate() {
    const { privateKey } = await generateKeyPair('RS256', { extractable: true });
    keys.unshift({ ...(await exportJWK(privateKey)), kid: `key-${keys.length}`, privateKey });
    handle = new Provider(url, {
      clients: [client('app'), client('fhirhook')],
      jwks: { keys: keys.map(({ privateKey: _, ...jwk }) => jwk) },
      ttl: { ClientCredentials: 600 },
      extraTokenClaims: () => ({ patient: 'me', realm_access: { roles: ['nurse', 'x,admin'] } }),
      features: {
        devInteractions: { enabled: false },
        clientCredentials: { enabled: true },
        introspection: { enabled: true, allowedPolicy: () => true },
        resourceIndicators: {
          enabled: true,
          getResourceServerInfo: (context, audience) => ({
            audience,
            scope: 'patient/*.read',
            accessTokenFormat: context.headers['x-format'],
          }),
        },
      },
    }).callback();
  }
  await rotate();

  async function token(resource, format = 'jwt') {
    const response = await fetch(`${url}/token`, {
      method: 'POST',
      headers: {
        authorization: `Basic ${btoa('app:app%20secret%26')}`,
        'x-format': format,
        connection: 'close',
      },
      body: new URLSearchParams({
        grant_type: 'client_credentials',
        scope: 'patient/*.read',
        resource,
      }),
    });
    return ((await response.json()) as any).access_token;
  }

  return {
    url,
    keys,
    token,
    rotate,
    stop,
    resume: () => once(server.listen(port, '127.0.0.1'), 'listening'),
  };
}
