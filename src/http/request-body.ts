import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate } from 'node:zlib';
import { FhirError, Invalid, quote } from '../fhir/outcome.js';

const DECODERS = new Map([
  ['gzip', promisify(gunzip)],
  ['x-gzip', promisify(gunzip)],
  ['deflate', promisify(inflate)],
  ['br', promisify(brotliDecompress)],
]);

/** The body's bytes, decompressed. Neither form is ever held beyond `limit`. */
export async function readRequestBody(
  stream: Readable,
  headers: IncomingHttpHeaders,
  limit: number,
): Promise<Buffer> {
  if (Number(headers['content-length']) > limit) throw tooLarge(limit);
  const coding = headers['content-encoding']?.trim().toLowerCase() || 'identity';
  const decode = DECODERS.get(coding);
  if (!decode && coding !== 'identity') {
    throw new FhirError(415, `Content-Encoding ${quote(coding)} is not supported; use gzip`);
  }
  const bytes = await collect(stream, limit);
  if (!decode || bytes.length === 0) return bytes;
  return decode(bytes, { maxOutputLength: limit }).catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limit);
    throw new Invalid(`The body is not valid ${coding}: ${error.message}`);
  });
}

function collect(stream: Readable, limit: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const cutOff = (): void => reject(new Invalid('The connection closed before the body ended'));
    if (stream.destroyed) return cutOff();
    // Past the limit the rest is read and dropped: closing the socket would lose the answer too.
    stream.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size <= limit) chunks.push(chunk);
      else if (size - chunk.length <= limit) {
        chunks.length = 0;
        reject(tooLarge(limit));
      }
    });
    stream.on('end', () =>
      resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)),
    );
    stream.on('error', cutOff);
  });
}

function tooLarge(limit: number): FhirError {
  return new FhirError(413, `The body is larger than the limit of ${limit} bytes (--max-body)`);
}
