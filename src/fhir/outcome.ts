import type { OperationOutcome, OperationOutcomeIssue } from 'fhir/r4.js';

export type Issue = OperationOutcomeIssue;
export type IssueCode = Issue['code'];

export function issue(
  severity: Issue['severity'],
  code: IssueCode,
  text: string,
  expression?: string,
): Issue {
  return { severity, code, details: { text }, ...(expression && { expression: [expression] }) };
}

export function outcome(issues: readonly Issue[]): OperationOutcome {
  return { resourceType: 'OperationOutcome', issue: [...issues] };
}

export function isError({ severity }: Issue): boolean {
  return severity === 'error' || severity === 'fatal';
}

const CODE_OF_STATUS: Readonly<Record<number, IssueCode>> = {
  401: 'login',
  403: 'forbidden',
  404: 'not-found',
  405: 'not-supported',
  406: 'not-supported',
  409: 'conflict',
  410: 'deleted',
  412: 'conflict',
  413: 'too-long',
  415: 'not-supported',
  429: 'throttled',
  501: 'not-supported',
  503: 'transient',
  504: 'timeout',
};

export interface FhirErrorOptions {
  /** The issue type. By default it follows from the status. */
  code?: IssueCode;
  /** FHIRPath of the element at fault. */
  expression?: string;
  /** Issues to answer with, in place of the one made from the message. */
  issues?: readonly Issue[];
  /** Extra response headers, such as `retry-after`. */
  headers?: Readonly<Record<string, string>>;
  cause?: unknown;
}

/** Fails a request with an HTTP status and an OperationOutcome that carries the message. */
export class FhirError extends Error {
  override name = 'FhirError';
  readonly status: number;
  readonly issues: readonly Issue[];
  readonly headers: Readonly<Record<string, string>>;

  constructor(status: number, message: string, options: FhirErrorOptions = {}) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined);
    const code = options.code ?? CODE_OF_STATUS[status] ?? (status < 500 ? 'invalid' : 'exception');
    this.status = status;
    this.issues = options.issues ?? [issue('error', code, message, options.expression)];
    this.headers = options.headers ?? {};
  }
}

/** Fails a request with 400. */
export class Invalid extends FhirError {
  override name = 'Invalid';
  constructor(message: string, options?: FhirErrorOptions) {
    super(400, message, options);
  }
}

/** Fails a request with 403. */
export class Forbidden extends FhirError {
  override name = 'Forbidden';
  constructor(message: string, options?: FhirErrorOptions) {
    super(403, message, options);
  }
}

/** Fails a request with 404. */
export class NotFound extends FhirError {
  override name = 'NotFound';
  constructor(message: string, options?: FhirErrorOptions) {
    super(404, message, options);
  }
}

export function notSupported(message: string): FhirError {
  return new Invalid(message, { code: 'not-supported' });
}

export function unavailable(message: string, cause?: unknown): FhirError {
  return new FhirError(503, message, { headers: { 'retry-after': '1' }, cause });
}

/** Quotes a client's text for a message, cut short so that a huge value makes no huge answer. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 77)}...` : text);
}
