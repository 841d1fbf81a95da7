/** The server that `fhirhook serve` runs: the FHIR plugin, and what stands around it. */
import { randomBytes } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { type FastifyError, type FastifyInstance, type FastifyReply, fastify } from 'fastify';
import { FhirError, Invalid, NotFound, outcome } from '../fhir/outcome.js';
import type { OpenRepository } from '../repository/repository.js';
import type { ServerSettings } from '../settings.js';
import { SetupError } from '../setup-error.js';
import { Metrics } from './metrics.js';
import { FHIR_JSON } from './negotiate.js';
import { asFhirError, fhirPlugin } from './plugin.js';
import { sendError } from './send.js';

export const BASE_PATH = '/fhir/r4';

/** Roomy, because the next link of a POST search carries all of its parameters. */
const MAX_HEADER_BYTES = 256 * 1024;
const REQUEST_TIMEOUT_MS = 300_000;

const EXPOSED_HEADERS = [
  'content-location',
  'etag',
  'last-modified',
  'location',
  'retry-after',
  'www-authenticate',
  'x-request-id',
  'x-security-context',
];

const UNREADABLE: Readonly<Record<string, [status: number, message: string]>> = {
  HPE_HEADER_OVERFLOW: [431, `The URL and headers are over the limit of ${MAX_HEADER_BYTES} bytes`],
  HPE_INVALID_URL: [400, 'The URL holds a character that is not allowed; percent-encode it'],
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'The request took too long to arrive'],
};

export interface Server {
  /** The FHIR base on the address that is listened on. */
  readonly url: string;
  /** Stops listening, and resolves once the requests in flight are answered. */
  close(): Promise<void>;
}

export async function listen(
  repository: OpenRepository,
  settings: ServerSettings,
  addRoutes?: (app: FastifyInstance) => PromiseLike<unknown>,
): Promise<Server> {
  const app = createApp(repository, settings);
  if (settings.corsOrigin.length > 0) {
    await app.register(import('@fastify/cors'), {
      origin: settings.corsOrigin.includes('*') ? '*' : [...settings.corsOrigin],
      methods: ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'],
      exposedHeaders: EXPOSED_HEADERS,
      strictPreflight: false,
      maxAge: 600,
    });
  }
  app.get('/health', async (_request, reply) => {
    const fault = await repository.fault();
    return fault
      ? reply.code(503).header('retry-after', '1').send({ status: 'unavailable', cause: fault })
      : { status: 'ok' };
  });
  const metrics = new Metrics();
  repository.engine.observer = metrics;
  app.get('/metrics', async ({ headers: { authorization }, ip: address }, reply) => {
    await repository.authenticate({
      method: 'GET',
      path: 'metrics',
      headers: { authorization },
      address,
    });
    return reply.type(metrics.contentType).send(await metrics.text());
  });
  await app.register(fhirPlugin, { prefix: BASE_PATH, repository });
  await addRoutes?.(app);

  const { host, port } = settings;
  await app.listen({ host, port }).catch((error) => {
    throw listenFault(error, settings);
  });
  const bound = (app.server.address() as AddressInfo).port;
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${bound}${BASE_PATH}`,
    async close() {
      // A kept-alive connection whose request ends during the drain would otherwise stay open.
      const sweep = setInterval(() => app.server.closeIdleConnections(), 50);
      await app.close().finally(() => clearInterval(sweep));
    },
  };
}

function createApp(repository: OpenRepository, settings: ServerSettings): FastifyInstance {
  const run = randomBytes(4).toString('hex');
  let requests = 0;
  const app = fastify({
    http: { maxHeaderSize: MAX_HEADER_BYTES },
    requestTimeout: REQUEST_TIMEOUT_MS,
    trustProxy: settings.trustProxy,
    return503OnClosing: false,
    genReqId: () => `${run}-${++requests}`,
    // The repository reads the query itself.
    routerOptions: { querystringParser: () => ({}) },
    frameworkErrors: (_error, _request, reply) =>
      sendError(
        reply as FastifyReply,
        new Invalid('The URL is malformed, or has a broken percent escape'),
      ),
    clientErrorHandler: refuseConnection,
  });
  app.setErrorHandler((error: FastifyError, request, reply) =>
    sendError(reply, asFhirError(error, request, repository.engine.log)),
  );
  app.setNotFoundHandler(({ url, method }, reply) =>
    sendError(
      reply,
      url.startsWith(`${BASE_PATH}/`) || url === BASE_PATH
        ? new FhirError(405, `${method} is not a FHIR interaction`, {
            headers: { allow: 'GET, HEAD, POST, PUT, PATCH, DELETE' },
          })
        : new NotFound(`Nothing is served here; the FHIR base is ${BASE_PATH}`),
    ),
  );
  return app;
}

/** Answers what Node could not read as a request. */
function refuseConnection({ code }: { code: string }, socket: Socket): void {
  if (!socket.writable || code === 'ECONNRESET') return void socket.destroy();
  const [status, message] = UNREADABLE[code] ?? [400, 'The request is not valid HTTP'];
  const { issues } = new FhirError(status, message);
  const body = JSON.stringify(outcome(issues));
  socket.end(
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\ncontent-type: ${FHIR_JSON.contentType}\r\n` +
      `content-length: ${body.length}\r\nconnection: close\r\n\r\n${body}`,
  );
  socket.destroySoon();
}

function listenFault(error: NodeJS.ErrnoException, { host, port }: ServerSettings): Error {
  switch (error.code) {
    case 'EADDRINUSE':
      return new SetupError(
        `Port ${port} on ${host} is in use; stop what holds it, or give --port`,
      );
    case 'EACCES':
      return new SetupError(`This user may not listen on port ${port}; give a --port above 1023`);
    case 'EADDRNOTAVAIL':
    case 'ENOTFOUND':
    case 'EAI_AGAIN':
      return new SetupError(`${host} is not an address of this machine; correct --host`);
    default:
      return error;
  }
}
