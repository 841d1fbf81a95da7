/** Any FHIR server, over HTTP. */
import { setTimeout } from 'node:timers/promises';
import { stringifyJson } from '../../fhir/json.js';
import { SetupError } from '../../setup-error.js';
import type { Answer, Request, Target } from './target.js';

const ATTEMPTS = 10;
const LONGEST_WAIT_MS = 300_000;
/**
 * After these, as after a dropped connection, the request may or may not have been carried out.
 * A 503 can come from a proxy that lost its server, or a server that lost its database mid-commit.
 */
const LOST = [408, 502, 503, 504];

interface Fetched {
  readonly response: Response;
  readonly text: string;
}

export function backOff(attempt: number, signal: AbortSignal, atLeast = 0): Promise<void> {
  const wait = Math.min(100 * 2 ** attempt, 30_000) * (0.5 + Math.random() / 2);
  return setTimeout(Math.min(Math.max(wait, atLeast), LONGEST_WAIT_MS), undefined, { signal });
}

export class RemoteTarget implements Target {
  readonly kind = 'server';
  readonly #base: string;
  readonly #token: string | undefined;
  #reached = false;

  constructor(base: string, token: string | undefined) {
    // fetch would refuse these too, but with a message that quotes them.
    if (token && !/^[!-~]+$/.test(token)) {
      throw new SetupError('The token has a space or a character that a header cannot carry');
    }
    this.#base = base;
    this.#token = token;
  }

  async send(request: Request, signal: AbortSignal): Promise<Answer> {
    const body = request.body && stringifyJson(request.body);
    for (let attempt = 1; ; attempt++) {
      const got = await this.#fetch(request, body, signal).catch((error: Error) => error);
      signal.throwIfAborted();
      const isLost = got instanceof Error || LOST.includes(got.response.status);
      if (!isLost && got.response.status !== 429) return this.#answer(got);
      const cause = got instanceof Error ? networkCause(got) : `status ${got.response.status}`;
      if (!this.#reached && isUnreachable(got)) {
        throw new Error(`Cannot reach ${this.#base} (${cause}); check --url`);
      }
      if (isLost && !request.repeatable) return unknownOutcome(cause);
      if (attempt === ATTEMPTS) {
        throw new Error(`Gave up on ${this.#base} after ${ATTEMPTS} tries (${cause})`);
      }
      await backOff(attempt, signal, got instanceof Error ? 0 : retryAfter(got.response));
    }
  }

  async #fetch(
    { method, path, prefer }: Request,
    body: string | undefined,
    signal: AbortSignal,
  ): Promise<Fetched> {
    const response = await fetch(path ? `${this.#base}/${path}` : this.#base, {
      method,
      body,
      // A signal of its own, as fetch leaves a listener on the one that it is given.
      signal: AbortSignal.any([signal]),
      redirect: 'manual',
      headers: {
        accept: 'application/fhir+json',
        prefer,
        ...(body && { 'content-type': 'application/fhir+json; charset=utf-8' }),
        ...(this.#token && { authorization: `Bearer ${this.#token}` }),
      },
    });
    this.#reached = true;
    return { response, text: await response.text() };
  }

  #answer({ response, text }: Fetched): Answer {
    const { status, headers } = response;
    if (status >= 300 && status < 400) {
      const place = this.#scrub(headers.get('location') ?? '').replace(/\?.*/s, '');
      throw new Error(
        `${this.#base} redirects to ${JSON.stringify(place)}. Neither data nor a token follows ` +
          'a redirect; if that is the right server, give it as --url',
      );
    }
    try {
      const scrub = (_: string, value: unknown) =>
        typeof value === 'string' ? this.#scrub(value) : value;
      const mayQuote = status >= 400 || text.includes('"issue"');
      return { status, json: JSON.parse(text, mayQuote ? scrub : undefined) };
    } catch {
      return { status, json: undefined };
    }
  }

  /** Some servers quote the token in their errors. */
  #scrub(text: string): string {
    // A very short one would match ordinary words, and keeps no secret.
    return this.#token && this.#token.length > 7 ? text.replaceAll(this.#token, '[token]') : text;
  }
}

function networkCause(error: Error): string {
  const { code, message } = (error.cause ?? error) as NodeJS.ErrnoException;
  return message || code || error.message;
}

/** A connection that was made and then dropped shows that something is there. */
function isUnreachable(got: unknown): boolean {
  if (!(got instanceof Error)) return false;
  const { code = '' } = (got.cause ?? {}) as NodeJS.ErrnoException;
  return !['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'].includes(code);
}

function retryAfter({ headers }: Response): number {
  const value = headers.get('retry-after') ?? '';
  return (/^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now()) || 0;
}

function unknownOutcome(cause: string): Answer {
  const diagnostics =
    `No answer came (${cause}). The bundle has a request that is not safe to send twice; ` +
    'check whether it was carried out';
  return { status: 504, json: { issue: [{ severity: 'error', diagnostics }] } };
}
