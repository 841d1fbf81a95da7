/** Writes a response in the representation that the client asked for. */
import { pipeline, Readable } from 'node:stream';
import { promisify } from 'node:util';
import { createGzip, gzip } from 'node:zlib';
import type { FastifyReply } from 'fastify';
import type { Binary } from 'fhir/r4.js';
import { isResourceType } from '../fhir/definitions.js';
import type { FhirError } from '../fhir/outcome.js';
import type { Resource } from '../fhir/resource.js';
import { toXml } from '../fhir/xml/write.js';
import type { FhirResponse } from '../repository/messages.js';
import { Reply } from '../repository/reply.js';
import { indentJson } from './indent-json.js';
import { FHIR_JSON, type Representation, takesGzip } from './negotiate.js';

const compress = promisify(gzip);
/** JSON shrinks nearly as much at the fastest level as at the usual one. */
const GZIP = { level: 1 };

/** Below this a response fits one packet as it is. */
const SMALLEST_TO_COMPRESS = 1024;
const PRINTABLE = /^[ -~]+$/;

/** Narrative and Binary content come from clients, and must not run as this origin in a browser. */
const INERT = {
  'content-security-policy': "sandbox; default-src 'none'",
  'x-content-type-options': 'nosniff',
};

/** Not the reply itself: that is a thenable, and awaiting it costs a read a tenth of its time. */
type Sent = Promise<void> | undefined;

export function sendResponse(
  reply: FastifyReply,
  response: FhirResponse,
  { format, contentType }: Representation,
  pretty: boolean,
): Sent {
  const { status, headers, bytes, stream } = response;
  reply.code(status).headers(headers);
  if (stream) return sendStream(reply, Readable.from(stream, { objectMode: false }));
  if (!bytes) return void reply.send();
  if (headers['content-type']) return sendBytes(reply, bytes);
  // A handler may answer with JSON that is no resource, and so has no XML form.
  const asXml = format === 'xml' && isResourceType(response.json?.resourceType ?? '');
  reply.header('content-type', asXml || format === 'json' ? contentType : FHIR_JSON.contentType);
  if (asXml) {
    const xml = toXml(response.json as unknown as Resource, { pretty });
    return sendBytes(reply.headers(INERT), Buffer.from(xml));
  }
  return sendBytes(reply, pretty ? Buffer.from(indentJson(Buffer.from(bytes).toString())) : bytes);
}

/** Sends the content of a Binary, as it stands after the read gate, in its own media type. */
export function sendContent(
  reply: FastifyReply,
  { headers }: FhirResponse,
  { contentType, data, securityContext }: Binary,
): Sent {
  const type = PRINTABLE.test(contentType ?? '') ? contentType : 'application/octet-stream';
  reply.headers(headers).headers(INERT).header('content-type', type);
  const context = securityContext?.reference;
  if (context && PRINTABLE.test(context)) reply.header('x-security-context', context);
  return sendBytes(reply, Buffer.from(data ?? '', 'base64'));
}

/** For a request that never reached the repository. */
export function sendError(reply: FastifyReply, { status, headers, issues }: FhirError): void {
  void sendResponse(reply, Reply.outcome(status, { ...headers }, issues), FHIR_JSON, false);
}

function sendBytes(reply: FastifyReply, bytes: Uint8Array): Sent {
  if (!wantsGzip(reply) || bytes.length < SMALLEST_TO_COMPRESS) return void reply.send(bytes);
  return compress(bytes, GZIP).then(
    (packed) => void reply.header('content-encoding', 'gzip').send(packed),
  );
}

function sendStream(reply: FastifyReply, stream: Readable): Sent {
  if (!wantsGzip(reply)) return void reply.send(stream);
  // A failure destroys the last stream too, and Fastify cuts the response off on seeing that.
  reply.header('content-encoding', 'gzip').send(pipeline(stream, createGzip(GZIP), () => {}));
  return undefined;
}

function wantsGzip(reply: FastifyReply): boolean {
  const vary = reply.getHeader('vary');
  reply.header('vary', vary ? `${vary}, Accept, Accept-Encoding` : 'Accept, Accept-Encoding');
  const accepted = reply.request.headers['accept-encoding'];
  return accepted !== undefined && takesGzip(accepted);
}
