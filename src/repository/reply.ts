import type { FhirResource } from 'fhir/r4.js';
import { httpDateOf } from '../fhir/instant.js';
import { parseStored, stringifyJson } from '../fhir/json.js';
import { type Issue, NotFound, outcome } from '../fhir/outcome.js';
import type { Resource } from '../fhir/resource.js';
import type { Response } from '../hooks/hooks.js';
import type { StoredVersion } from '../store/store.js';
import type { FhirResponse } from './messages.js';
import type { Released } from './read/gate.js';

export type ReplyHeaders = Record<string, string>;

/** One entry of a bundle that is being written. */
export interface EntryParts {
  readonly fullUrl?: string | undefined;
  readonly resource?: Released | Reply | undefined;
  /** The entry's other members, as JSON text without the braces. */
  readonly rest: string;
}

/** A response. Its body stays as stored bytes until someone asks for `json`. */
export class Reply implements FhirResponse {
  readonly status: number;
  readonly headers: ReplyHeaders;
  /** Set if the body is the server's report on the request, and not a resource that was asked for. */
  readonly isOutcome: boolean;
  /** The version that the reply is about, whose time is finer than `Last-Modified` can carry. */
  about: StoredVersion | undefined;
  stream: AsyncIterable<Uint8Array> | undefined;
  #bytes: Buffer | undefined;
  #json: unknown;

  private constructor(status: number, headers: ReplyHeaders, bytes?: Buffer, isOutcome = false) {
    this.status = status;
    this.headers = headers;
    this.#bytes = bytes;
    this.isOutcome = isOutcome;
  }

  static empty(status: number, headers: ReplyHeaders = {}): Reply {
    return new Reply(status, headers);
  }

  static resource(status: number, headers: ReplyHeaders, resource: Released): Reply {
    return new Reply(status, headers, resource.bytes);
  }

  static outcome(status: number, headers: ReplyHeaders, issues: readonly Issue[]): Reply {
    return new Reply(status, headers, Buffer.from(JSON.stringify(outcome(issues))), true);
  }

  /** For what the server or a handler composed. Stored content in it has passed the gate. */
  static composed({ status, headers, json }: Response): Reply {
    const bytes = json === undefined ? undefined : Buffer.from(stringifyJson(json));
    return new Reply(status, headers, bytes, json?.resourceType === 'OperationOutcome' && !json.id);
  }

  /** For what is not a resource, and so is sent as it is whatever format the client asks for. */
  static file(
    contentType: string,
    content: Buffer | AsyncIterable<Uint8Array>,
    headers: ReplyHeaders = {},
  ): Reply {
    const whole = Buffer.isBuffer(content);
    const reply = new Reply(
      200,
      { ...headers, 'content-type': contentType },
      whole ? content : undefined,
    );
    reply.stream = whole ? undefined : content;
    return reply;
  }

  /** Joins stored bytes into a bundle without parsing them. */
  static bundle(head: Resource, entries: readonly EntryParts[]): Reply {
    const parts: (Buffer | string)[] = [];
    let text = JSON.stringify(head).slice(0, -1);
    for (const [index, { fullUrl, resource, rest }] of entries.entries()) {
      text += index === 0 ? ',"entry":[{' : ',{';
      if (fullUrl) text += `"fullUrl":${JSON.stringify(fullUrl)},`;
      if (resource?.bytes) {
        parts.push(`${text}"resource":`, resource.bytes);
        text = ',';
      }
      text += `${rest}}`;
    }
    parts.push(entries.length > 0 ? `${text}]}` : `${text}}`);
    return new Reply(200, {}, joined(parts));
  }

  get bytes(): Buffer | undefined {
    return this.#bytes;
  }

  get json(): FhirResource | undefined {
    this.#json ??= this.#bytes && parseStored(this.#bytes.toString());
    return this.#json as FhirResource | undefined;
  }

  /** A copy for handlers to edit. */
  editable(): Response {
    const json = this.#bytes && (parseStored(this.#bytes.toString()) as Resource);
    return { status: this.status, headers: { ...this.headers }, json };
  }
}

function joined(parts: readonly (Buffer | string)[]): Buffer {
  const whole = Buffer.allocUnsafe(parts.reduce((size, part) => size + Buffer.byteLength(part), 0));
  let at = 0;
  for (const part of parts)
    at += typeof part === 'string' ? whole.write(part, at) : part.copy(whole, at);
  return whole;
}

export function versionHeaders({ version, lastUpdated }: StoredVersion): ReplyHeaders {
  const headers: ReplyHeaders = {};
  if (version) headers.etag = `W/"${version}"`;
  if (lastUpdated) headers['last-modified'] = httpDateOf(lastUpdated);
  return headers;
}

/** One answer for a resource that never was and for one that is hidden. */
export function notKnown(type: string, id: string): NotFound {
  return new NotFound(`${type}/${id} is not known`);
}
