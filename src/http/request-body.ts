import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate } from 'node:zlib';
import { FhirError, Invalid, quote, unavailable } from '../fhir/outcome.js';

const DECODERS = new Map([
  ['gzip', promisify(gunzip)],
  ['x-gzip', promisify(gunzip)],
  ['deflate', promisify(inflate)],
  ['br', promisify(brotliDecompress)],
]);

/** A parsed body takes several times its size, so the bodies that a process holds are bounded. */
const LEAST_BUDGET = 128 * 1024 * 1024;
/** A body this small is let in whatever else is held, so that uploads do not shut out small writes. */
const SMALL = 64 * 1024;
let heldInAll = 0;

/** One request's body. It counts against the process's budget until it is released. */
export class RequestBody {
  readonly #stream: Readable;
  readonly #headers: IncomingHttpHeaders;
  readonly #limit: number;
  #held = 0;

  constructor(stream: Readable, headers: IncomingHttpHeaders, limit: number) {
    this.#stream = stream;
    this.#headers = headers;
    this.#limit = limit;
  }

  /** The bytes, decompressed. Neither form is ever held beyond the limit. */
  async read(): Promise<Buffer> {
    if (Number(this.#headers['content-length']) > this.#limit) throw this.#tooLarge();
    const coding = this.#headers['content-encoding']?.trim().toLowerCase() || 'identity';
    const decode = DECODERS.get(coding);
    if (!decode && coding !== 'identity') {
      throw new FhirError(415, `Content-Encoding ${quote(coding)} is not supported; use gzip`);
    }
    const sent = await this.#collect();
    if (!decode || sent.length === 0) return sent;
    const bytes = await decode(sent, { maxOutputLength: this.#limit }).catch((error) => {
      if (error.code === 'ERR_BUFFER_TOO_LARGE') throw this.#tooLarge();
      throw new Invalid(`The body is not valid ${coding}: ${error.message}`);
    });
    const refusal = this.#hold(bytes.length);
    if (refusal) throw refusal;
    return bytes;
  }

  release(): void {
    this.#hold(0);
  }

  #hold(size: number): FhirError | undefined {
    heldInAll += size - this.#held;
    this.#held = size;
    if (size > this.#limit) return this.#tooLarge();
    if (size <= SMALL || heldInAll <= Math.max(LEAST_BUDGET, 2 * this.#limit)) return undefined;
    return unavailable('The server is working on too many large bodies at once');
  }

  #collect(): Promise<Buffer> {
    const stream = this.#stream;
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      const take = (chunk: Buffer): void => {
        chunks.push(chunk);
        const refusal = this.#hold(this.#held + chunk.length);
        if (!refusal) return;
        // The rest is read and dropped: closing the socket would lose the answer too.
        stream.off('data', take).resume();
        chunks.length = 0;
        reject(refusal);
      };
      const cutOff = (): void => reject(new Invalid('The connection closed before the body ended'));
      if (stream.destroyed) return cutOff();
      stream.on('data', take).on('error', cutOff);
      stream.on('end', () =>
        resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)),
      );
    });
  }

  #tooLarge(): FhirError {
    return new FhirError(413, `The body is larger than the limit of ${this.#limit} bytes`);
  }
}
