/** Sends steps as a batch or a transaction, and gives an answer for each. */
import type { BundleEntry } from 'fhir/r4.js';
import { isObject, type Resource } from '../../fhir/resource.js';
import { backOff } from './remote.js';
import { type Answer, causeOf, requireUsable, type Target } from './target.js';
import type { Step } from './unpack.js';

export interface Delivery {
  readonly target: Target;
  readonly signal: AbortSignal;
  readonly prefer: string;
}

const ATTEMPTS = 8;
/** A server can refuse a whole batch for its size, or for one entry that it cannot parse. */
const MAY_BE_ONE_ENTRY = [400, 413, 422];

export async function deliverBatch(
  delivery: Delivery,
  steps: readonly Step[],
  attempt = 1,
): Promise<Answer[]> {
  const answers = await post(delivery, { resourceType: 'Bundle', type: 'batch' }, steps);
  if (!Array.isArray(answers)) {
    if (steps.length === 1 || !MAY_BE_ONE_ENTRY.includes(answers.status)) {
      return steps.map(() => answers);
    }
    const half = steps.length >> 1;
    const first = await deliverBatch(delivery, steps.slice(0, half));
    return [...first, ...(await deliverBatch(delivery, steps.slice(half)))];
  }
  // Only a 429 is sure not to have been carried out.
  const isBusy = answers.map(
    ({ status }, at) => status === 429 || (status === 503 && isRepeatable(steps[at] as Step)),
  );
  const again = steps.filter((_, at) => isBusy[at]);
  if (again.length === 0 || attempt === ATTEMPTS) return answers;
  await backOff(attempt, delivery.signal);
  const later = await deliverBatch(delivery, again, attempt + 1);
  return answers.map((answer, at) => (isBusy[at] ? (later.shift() as Answer) : answer));
}

function isRepeatable({ request }: Step): boolean {
  return !/^(POST|PATCH)$/.test(request?.method ?? '');
}

/** An answer for each step, or one answer if the bundle was refused as a whole. */
export async function post(
  { target, signal, prefer }: Delivery,
  envelope: Resource,
  steps: readonly Step[],
): Promise<Answer[] | Answer> {
  const entry = steps.map(({ fullUrl, resource, request }) => ({ fullUrl, resource, request }));
  const repeatable = steps.every(isRepeatable);
  const body = { ...envelope, entry };
  const settled = steps.every(({ key }) => key);
  const request = { method: 'POST', path: '', prefer, body, repeatable, settled } as const;
  const answer = await target.send(request, signal);
  // A repository that is closing answers 503, which is no fault of the records.
  if (answer.status === 503) signal.throwIfAborted();
  requireUsable(answer);
  const { status, json } = answer;
  const entries = isObject(json) ? json.entry : undefined;
  if (status < 300 && Array.isArray(entries) && entries.length === steps.length) {
    return entries.map(answerOf);
  }
  const isNoBase = [404, 405].includes(status) && (envelope.type === 'batch' || !json);
  if (status >= 300 && !(isNoBase && target.kind === 'server')) return answer;
  const got = status < 300 ? `The answer is not a ${envelope.type}-response` : causeOf(answer);
  throw new Error(`${got}. Is the URL the base of a FHIR server that takes bundles?`);
}

function answerOf(entry: BundleEntry | null): Answer {
  const status = Number.parseInt(entry?.response?.status ?? '', 10) || 500;
  const answer = { status, json: entry?.response?.outcome ?? entry?.resource };
  requireUsable(answer);
  return answer;
}
