/** SMART discovery and the token endpoint. Both are open, and neither touches a resource. */
import type { Readable } from 'node:stream';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { smartConfiguration, TOKEN_PATH } from '../auth/smart-configuration.js';
import { FhirError, NotFound } from '../fhir/outcome.js';
import type { Engine } from '../repository/engine.js';
import { requireBaseUrl } from './base-url.js';
import { RequestBody } from './request-body.js';

const MAX_FORM_BYTES = 64 * 1024;

export async function addOAuthRoutes(
  app: FastifyInstance,
  engine: Engine,
  mount: string,
): Promise<void> {
  const issuer = engine.authenticator?.issuer;
  const baseOf = (request: FastifyRequest): string =>
    engine.settings.baseUrl ?? requireBaseUrl(request, mount);

  app.get('/.well-known/smart-configuration', async (request) => {
    if (!issuer) throw new NotFound('This server takes no tokens; start it with --auth oauth');
    return smartConfiguration(await issuer.metadata(baseOf(request)));
  });
  if (!issuer || engine.settings.oauthIssuer) return;

  const { OAuthError, TokenEndpoint } = await import('../auth/token-endpoint.js');
  const endpoint = new TokenEndpoint(engine.store);
  const refuse = (
    reply: FastifyReply,
    status: number,
    code: string,
    { message }: Error,
  ): FastifyReply => reply.code(status).send({ error: code, error_description: message });

  app.post(TOKEN_PATH, async (request, reply) => {
    reply.headers({ 'cache-control': 'no-store', pragma: 'no-cache' });
    try {
      const { body, headers, ip: address } = request;
      const given = body ? new RequestBody(body as Readable, headers, MAX_FORM_BYTES) : undefined;
      const bytes = (await given?.read().finally(() => given.release())) ?? '';
      const form = new URLSearchParams(bytes.toString());
      const url = baseOf(request) + TOKEN_PATH;
      return await endpoint.grant({ form, authorization: headers.authorization, address, url });
    } catch (error) {
      if (error instanceof OAuthError) {
        if (error.code !== 'invalid_client') return refuse(reply, 400, error.code, error);
        return refuse(
          reply.header('www-authenticate', 'Basic realm="fhirhook"'),
          401,
          error.code,
          error,
        );
      }
      if (!(error instanceof FhirError)) throw error;
      const code = error.headers['retry-after'] ? 'temporarily_unavailable' : 'invalid_request';
      return refuse(reply.headers(error.headers), error.status, code, error);
    }
  });
}
