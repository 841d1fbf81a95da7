/** What follows a commit: the after-hooks, and the answer to the write. */
import { stringifyJson } from '../../fhir/json.js';
import { FhirError, type Issue, issue, outcome } from '../../fhir/outcome.js';
import type { Response } from '../../hooks/hooks.js';
import type { StoredVersion } from '../../store/store.js';
import type { Call } from '../call.js';
import { type Candidate, releaseOne, withText } from '../read/gate.js';
import { releaseAnswer } from '../read/gate-answer.js';
import { isLive, resourceOf } from '../read/records.js';
import { Reply, type ReplyHeaders, versionHeaders } from '../reply.js';
import { preference } from '../request/headers.js';
import { keptBySearchHooks } from '../search/find.js';
import type { Staged } from './write.js';

/** The same words whether or not there was anything to delete, which may be hidden. */
function deleted(): Issue {
  return issue('information', 'informational', 'The resource is deleted, or never existed');
}

export function replyToDelete(call: Call): Reply {
  const minimal = preference(call.headers, 'return') === 'minimal';
  return minimal ? Reply.empty(200) : Reply.outcome(200, {}, [deleted()]);
}

/** Nothing here can undo the write, so a failure becomes a warning under the write's own status. */
export async function replyToWrite(staged: Staged): Promise<Reply> {
  const { call, effect, version, warnings } = staged;
  const status = effect === 'Create' ? 201 : 200;
  const headers = isLive(version) ? locationHeaders(call, version) : {};
  let reply: Reply;
  try {
    const edited = await runAfterHooks(staged, status, headers);
    if (edited) reply = await replyAsEdited(staged, edited);
    else if (isLive(version)) reply = await replyWith(call, status, headers, version, warnings);
    else reply = replyToDelete(call);
  } catch (error) {
    reply = Reply.outcome(status, headers, [warningOf(call, error)]);
  }
  reply.about = version;
  return reply;
}

/** The answer to a conditional create that found its resource already there. */
export async function replyToMatch(call: Call, version: StoredVersion): Promise<Reply> {
  const headers = locationHeaders(call, version);
  const found = issue('information', 'duplicate', 'A resource matched, so none was created');
  const match = version as Candidate;
  let reply: Reply;
  try {
    // It was found by a search, so it is shown only if a search would show it.
    const [kept] = await keptBySearchHooks(call, match.type, [match], () => match);
    reply = kept ? await replyWith(call, 200, headers, match, [found]) : Reply.empty(200, headers);
  } catch (error) {
    reply = Reply.outcome(200, headers, [warningOf(call, error)]);
  }
  reply.about = version;
  return reply;
}

export function warningOf(call: Call, error: unknown): Issue {
  if (!(error instanceof FhirError)) {
    call.exchange.log.error({ err: error }, 'A step after the commit failed');
  }
  const cause = error instanceof FhirError ? error.message : 'an internal error';
  return issue('warning', 'exception', `The write stands, but a later step failed: ${cause}`);
}

function locationHeaders(call: Call, stored: StoredVersion): ReplyHeaders {
  const { type, id, version } = stored;
  const headers = versionHeaders(stored);
  headers.location = `${call.exchange.baseUrl}/${type}/${id}${version ? `/_history/${version}` : ''}`;
  return headers;
}

/** Gives the response as the hooks left it, or undefined if none ran. */
async function runAfterHooks(
  { call, effect, version }: Staged,
  status: number,
  headers: ReplyHeaders,
): Promise<Response | undefined> {
  const point = `onAfter${effect}` as const;
  if (!call.has(point, version.type)) return undefined;
  const run = async (): Promise<Response> => {
    const json = isLive(version) ? resourceOf(version) : { ...outcome([deleted()]) };
    const response = { status, headers: { ...headers }, json };
    await call.session.after(
      point,
      call.with({ route: { ...call.route, id: version.id } }),
      response,
    );
    return response;
  };
  const { unit } = call;
  if (!unit) return run();
  // A handler's own dispatch is answered before the outer commit, and its after-hooks wait for it.
  unit.afterCommit.push(async () => void (await run().catch((error) => warningOf(call, error))));
  return undefined;
}

async function replyAsEdited(
  { call, version, warnings }: Staged,
  edited: Response,
): Promise<Reply> {
  const { status, headers, json } = edited;
  if (isLive(version) && json?.resourceType === version.type) {
    const candidate = { ...withText(version, stringifyJson(json)), judged: version };
    return replyWith(call, status, headers, candidate, warnings);
  }
  return Reply.composed({ status, headers, json: json && (await releaseAnswer(call, json)) });
}

async function replyWith(
  call: Call,
  status: number,
  headers: ReplyHeaders,
  candidate: Candidate,
  issues: readonly Issue[],
): Promise<Reply> {
  switch (preference(call.headers, 'return')) {
    case 'minimal':
      return Reply.empty(status, headers);
    case 'operationoutcome': {
      const done = issue('information', 'informational', 'The resource is stored');
      return Reply.outcome(status, headers, issues.length > 0 ? issues : [done]);
    }
    default: {
      const shown = await releaseOne(call, candidate, { permission: 'r' });
      return shown ? Reply.resource(status, headers, shown) : Reply.empty(status, headers);
    }
  }
}
