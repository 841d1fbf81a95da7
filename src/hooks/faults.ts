/** Turns what goes wrong in a handler into an answer for the client and one line for the log. */
import { FhirError } from '../fhir/outcome.js';
import type { Log } from '../log.js';
import type { HandlerInfo } from './hooks.js';
import { snakeCase } from './points.js';

/** The point as the handler's own language spells it. */
export function pointOf({ point, language }: HandlerInfo): string {
  return language === 'python' ? snakeCase(point) : point;
}

/** Names handlers for a client: no file or line. Several are named if any may be at fault. */
function label(handlers: readonly HandlerInfo[]): string {
  return `The ${handlers.map((each) => `${pointOf(each)} hook "${each.name}"`).join(' or ')}`;
}

function logFields(handlers: readonly HandlerInfo[]): object {
  return { hook: handlers.map(({ name, file, line }) => `${name} (${file}:${line})`).join(', ') };
}

/** A handler broke its contract. `what` goes on from its name: "returned a string". */
export function fault(
  handlers: readonly HandlerInfo[],
  log: Log,
  what: string,
  status = 500,
): FhirError {
  const message = `${label(handlers)} ${what}`;
  log.error(logFields(handlers), message);
  return new FhirError(status, message);
}

export function late(handlers: readonly HandlerInfo[], log: Log, seconds: number): FhirError {
  return fault(handlers, log, `did not finish within ${seconds} s`, 504);
}

/** A handler raised `error`. A refusal is its job, so only a server error is logged. */
export function raised(
  handler: HandlerInfo,
  log: Log,
  error: FhirError,
  traceback: () => string,
): FhirError {
  const { status } = error;
  if (!Number.isInteger(status) || status < 400 || status > 599) {
    return fault([handler], log, `raised a FhirError with status ${status}; expected 400 to 599`);
  }
  if (status >= 500) {
    log.error({ ...logFields([handler]), traceback: traceback() }, `${label([handler])} failed`);
  }
  return error;
}

/** Only true shows. `kind` describes a verdict that is not a boolean. */
export function warnOfVerdict(handler: HandlerInfo, log: Log, kind: string): void {
  const message = `${label([handler])} returned ${kind}, not a boolean, so access is refused`;
  log.warn(logFields([handler]), message);
}

/** Describes a value without giving it away. */
export function kindOf(value: unknown): string {
  if (value === undefined || value === null) return 'nothing';
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

export function messageOf(error: unknown): string {
  if (error instanceof Error) return String(error.message || error.name);
  return typeof error === 'string' ? error : `A hook threw ${kindOf(error)}`;
}
