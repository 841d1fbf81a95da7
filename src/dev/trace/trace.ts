/** What is kept of one request. The console's page reads these as JSON. */
import type { ListedHandler } from '../listing.js';

export type Verdict =
  | 'passed'
  | 'skipped'
  | 'answered'
  | 'changed'
  | 'warned'
  | 'limited'
  | 'hidden'
  | 'refused'
  | 'failed';

/** One element that a handler added, removed or replaced. The values are JSON text. */
export interface Change {
  readonly path: string;
  readonly before: string | undefined;
  readonly after: string | undefined;
}

/** One run of a handler, or one decision of the server's own. */
export interface Step {
  /** A handler, or the name of the part of the server. */
  readonly by: ListedHandler | 'Authentication' | 'Scopes' | 'Built-in validation' | 'Server';
  /** How many handlers' own requests lie between the outer request and this. */
  readonly depth: number;
  /** The resource or inner request that it was about. */
  subject: string;
  verdict: Verdict;
  reason: string;
  ms?: number;
  output: string;
  changes: Change[];
}

export interface Summary {
  readonly id: number;
  /** Epoch milliseconds. */
  readonly time: number;
  readonly fromConsole: boolean;
  readonly method: string;
  readonly path: string;
  readonly status: number;
  readonly ms: number;
  readonly user: string;
  /** How many steps came to each verdict. */
  readonly verdicts: Partial<Record<Verdict, number>>;
}

export interface Message {
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string;
}

export interface Trace extends Summary {
  readonly roles: readonly string[];
  /** Undefined for a caller with no token. */
  readonly scopes: readonly string[] | undefined;
  readonly patient: string | undefined;
  readonly steps: readonly Step[];
  /** Whether steps were left out, to bound the size. */
  readonly partial: boolean;
  readonly request: Message;
  readonly response: Message;
}
