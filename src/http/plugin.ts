/** HTTP to `FhirRequest`, and `FhirResponse` to HTTP. */
import type { Readable } from 'node:stream';
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { FhirError } from '../fhir/outcome.js';
import type { Log } from '../log.js';
import type { Repository } from '../repository/messages.js';
import { OpenRepository } from '../repository/repository.js';
import type { Headers } from '../repository/request/headers.js';
import { SetupError } from '../setup-error.js';
import { baseUrlOf, requireBaseUrl } from './base-url.js';
import { FHIR_JSON, negotiate } from './negotiate.js';
import { nextTurn } from './next-turn.js';
import { addOAuthRoutes } from './oauth-routes.js';
import { RequestBody } from './request-body.js';
import { sendContent, sendError, sendResponse } from './send.js';

export interface FhirPluginOptions {
  /** From `createRepository`. Closing it is up to the caller. */
  repository: Repository;
}

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'];
/** With a projection, what is asked for is the resource. */
const BINARY_READ = /^\/?Binary\/[^/$?_]+(\/_history\/[^/$?]+)?\/?($|\?(?!.*_(summary|elements)=))/;
/** Routes whose answers have a media type of their own, so that no `Accept` rules them out. */
const OWN_FORMAT = /^\/?Binary\b|^[^?]*(\$|%24)export/;
const NOT_ASCII = /[\x80-\xff]/g;

/** Serves a repository under the prefix that it is registered with. */
export async function fhirPlugin(app: FastifyInstance, options: FhirPluginOptions): Promise<void> {
  const { repository } = options;
  if (!(repository instanceof OpenRepository)) {
    throw new SetupError('fhirPlugin needs the option "repository", from createRepository()');
  }
  // The body stays a stream until the repository has authenticated the caller and asks for it.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, stream, done) => done(null, stream));
  app.setErrorHandler((error: FastifyError, request, reply) =>
    sendError(reply, asFhirError(error, request, repository.engine.log)),
  );
  const mount = app.prefix.replace(/\/$/, '');
  await addOAuthRoutes(app, repository.engine, mount);
  const handler = (request: FastifyRequest, reply: FastifyReply): void => {
    serve(repository, mount, request, reply).catch((error) => void reply.send(error));
  };
  for (const url of ['/', '/*'])
    app.route({ method: METHODS, url, handler, exposeHeadRoute: false });
}

async function serve(
  repository: OpenRepository,
  mount: string,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<void> {
  await nextTurn();
  const { method, url } = request;
  const { settings, authenticator } = repository.engine;
  const { maxBody, baseUrl: fixedBase } = settings;
  const path = url.slice(url.indexOf(mount) + mount.length);
  const query = /[?&]_(format|pretty)=/.test(path)
    ? new URLSearchParams(path.slice(path.indexOf('?')))
    : undefined;
  const wanted = negotiate(query?.get('_format') ?? null, request.headers.accept);
  const isContent =
    BINARY_READ.test(path) && (method === 'GET' || method === 'HEAD') && !wanted?.named;
  const baseUrl = fixedBase ?? baseUrlOf(request, mount);

  const given = request.body
    ? new RequestBody(request.body as Readable, request.headers, maxBody)
    : undefined;
  // What is wrong at this level is raised inside the pipeline, where the hooks hear of it.
  let body: (() => unknown) | undefined;
  if (!baseUrl) body = () => requireBaseUrl(request, mount);
  else if (!wanted && !OWN_FORMAT.test(path)) body = () => Promise.reject(notAcceptable());
  else if (given) body = () => given.read();

  const id = String(request.id);
  const headers = headersOf(request);
  const address = authenticator && request.ip;
  const response = await repository.dispatch({ method, path, headers, body, baseUrl, address, id });
  given?.release();
  reply.header('x-request-id', id);
  if (isContent && response.status === 200 && response.json?.resourceType === 'Binary') {
    return sendContent(reply, response, response.json);
  }
  return sendResponse(reply, response, wanted ?? FHIR_JSON, query?.get('_pretty') === 'true');
}

function notAcceptable(): FhirError {
  return new FhirError(
    406,
    'Accept or _format names no format of this server; use application/fhir+json or application/fhir+xml',
  );
}

/** Node reads a header as Latin-1, so UTF-8 that a client left unescaped is escaped here. */
function escaped(text: string): string {
  return text.replace(NOT_ASCII, (char) => `%${char.charCodeAt(0).toString(16)}`);
}

function headersOf(request: FastifyRequest): Headers {
  const headers = request.headers as Headers;
  const condition = headers['if-none-exist'];
  return condition ? { ...headers, 'if-none-exist': escaped(condition) } : headers;
}

export function asFhirError(error: FastifyError, request: FastifyRequest, log: Log): FhirError {
  if (error instanceof FhirError) return error;
  const status = error.statusCode ?? 500;
  if (status >= 400 && status < 500) return new FhirError(status, error.message);
  log.error({ err: error, requestId: request.id }, 'A request failed');
  return new FhirError(500, 'An internal error occurred; the log has the details');
}
