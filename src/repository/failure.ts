import { FhirError } from '../fhir/outcome.js';
import type { Call } from './call.js';
import { Reply } from './reply.js';

/** A failure whose reply a handler made itself. */
export class Refusal extends FhirError {
  readonly reply: Reply;

  constructor(reply: Reply) {
    const { status, json } = reply;
    const issues = json?.resourceType === 'OperationOutcome' ? json.issue : undefined;
    super(status, `The operation answered ${status}`, Array.isArray(issues) ? { issues } : {});
    this.reply = reply;
  }
}

/** The reply to a request, or to an entry of a batch, that failed. */
export async function failureReply(call: Call, thrown: unknown): Promise<Reply> {
  const known = thrown instanceof FhirError;
  const error = known
    ? thrown
    : new FhirError(500, 'An internal error occurred; the log has the details', { cause: thrown });
  if (!known) call.exchange.log.error({ err: thrown }, 'A request failed');
  if (call.has('onError')) await call.session.error(call, error);
  if (error instanceof Refusal) return error.reply;
  return Reply.outcome(error.status, { ...error.headers }, error.issues);
}
