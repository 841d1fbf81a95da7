/** What goes into `dispatch` and what comes out. These types are public. */
import type { FhirResource } from 'fhir/r4.js';

export interface FhirRequest {
  readonly method: string;
  /** Relative to the FHIR base, with any query: `Patient?name=smith`. */
  readonly path: string;
  readonly headers?: Readonly<Record<string, string | undefined>>;
  /**
   * A JSON value, or text or bytes in the format that `content-type` names. A function that gives
   * one of those is called only once the caller is authenticated.
   */
  readonly body?: unknown;
  /** The base of the URLs in the answer, unless the `baseUrl` setting fixes it. */
  readonly baseUrl?: string;
  /** Where the request came from. Failed passwords are throttled by it. */
  readonly address?: string;
  /** Marks this request's lines in the log. */
  readonly id?: string;
}

export interface FhirResponse {
  readonly status: number;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
  /** The body, parsed when first asked for. */
  readonly json: FhirResource | undefined;
  /** The body as JSON in UTF-8, with each decimal's digits as they were written. */
  readonly bytes: Uint8Array | undefined;
  /** In place of `bytes`, for a file that is too large to hold. `content-type` names its format. */
  readonly stream: AsyncIterable<Uint8Array> | undefined;
}

export interface Repository {
  /** Runs one request through the whole pipeline. A failure is a response, never a rejection. */
  dispatch(request: FhirRequest): Promise<FhirResponse>;
  /** Lets requests in flight finish, runs the shutdown hooks, and closes the store. */
  close(): Promise<void>;
}
