/** The server's own decisions, as steps beside the handlers'. */
import type { Bundle, OperationOutcome } from 'fhir/r4.js';
import type { Access, Permission } from '../../auth/caller.js';
import { isError } from '../../fhir/outcome.js';
import { isWithinScope } from '../../repository/authorize.js';
import type { Call } from '../../repository/call.js';
import { isLive, isOnlyInStore, versionNumber } from '../../repository/read/records.js';
import type { Reply } from '../../repository/reply.js';
import { EVERYTHING } from '../../search/query.js';
import type { Notes } from './notes.js';
import type { Step } from './trace.js';
import { linesOf } from './tracer.js';

const VERBS = { c: 'create', r: 'read', u: 'update', d: 'delete', s: 'search' };
const MAX_FAILED_ENTRIES = 50;

/** The same access, which notes where the scopes allow less than all. */
export function watched(access: Access, notes: Notes): Access {
  const groups = new Map<string, { step: Step; types: Set<string> }>();
  const note = (type: string, permission: Permission, some: boolean): void => {
    const reason = some
      ? `They allow it to ${VERBS[permission]} only some of these`
      : `None allows it to ${VERBS[permission]} these`;
    const group = groups.get(reason) ?? { step: notes.begin('Scopes'), types: new Set() };
    if (group.types.has(type)) return;
    groups.set(reason, group);
    const subject = [...group.types.add(type)].join(', ');
    notes.end(group.step, { verdict: 'limited', subject, reason });
  };
  return {
    limit(type, permission, catalog) {
      const limit = access.limit(type, permission, catalog);
      if (limit !== EVERYTHING && !notes.closed) note(type, permission, limit !== undefined);
      return limit;
    },
    binaryPatient: (permission) => access.binaryPatient(permission),
  };
}

/** Notes each failure, of the request or of a batch's entry, that no handler's step accounts for. */
export async function explain(call: Call | undefined, reply: Reply, notes: Notes): Promise<void> {
  const { status } = reply;
  if (status === 404 && call && (await isHiddenByScopes(call))) {
    const reason = "It exists, but is outside the caller's scopes";
    notes.end(notes.begin('Scopes', call.route.path), { verdict: 'hidden', reason });
  } else if (status >= 400) {
    noteFailure(notes, status, reply.json, '');
  } else if (call?.route.interaction === 'transaction') {
    const entries = (reply.json as Partial<Bundle> | undefined)?.entry;
    const failed = [...(Array.isArray(entries) ? entries : []).entries()]
      .map(([index, entry]) => ({ index, ...entry?.response }))
      .filter((entry) => Number.parseInt(String(entry.status), 10) >= 400);
    for (const { index, status, outcome } of failed.slice(0, MAX_FAILED_ENTRIES)) {
      noteFailure(notes, Number.parseInt(String(status), 10), outcome, `Bundle.entry[${index}]`);
    }
  }
}

async function isHiddenByScopes(call: Call): Promise<boolean> {
  const { interaction, type, id, versionId } = call.route;
  const reads = ['read', 'vread', 'history-instance'].includes(interaction);
  if (!reads || !type || !id || !isOnlyInStore(call, type)) return false;
  for (const version of [undefined, ...(versionId ? [versionNumber(versionId)] : [])]) {
    const stored = await call.engine.store.read(type, id, version);
    if (isLive(stored) && !(await isWithinScope(call, stored, 'r'))) return true;
  }
  return false;
}

function noteFailure(notes: Notes, status: number, body: unknown, subject: string): void {
  const issues = (body as Partial<OperationOutcome> | undefined)?.issue;
  const byHandlers = notes.steps.filter(({ by }) => typeof by !== 'string');
  const told = byHandlers
    .filter(({ verdict }) => verdict === 'refused' || verdict === 'failed')
    .flatMap(({ reason }) => reason.split('\n').filter(Boolean));
  const own = (Array.isArray(issues) ? issues : [])
    .filter((issue) => issue && isError(issue))
    .filter((issue) => !told.some((line) => notes.text(linesOf([issue])).includes(line)));
  const reason = linesOf(own);
  const byHook =
    (status === 404 && byHandlers.some(({ verdict }) => verdict === 'hidden')) ||
    (status === 403 && reason.endsWith('denied by a policy'));
  if (own.length === 0 || (byHook && !subject)) return;
  const by = partOf(
    status,
    reason,
    own.some(({ expression }) => expression),
  );
  notes.end(notes.begin(by, subject), { verdict: status < 500 ? 'refused' : 'failed', reason });
}

function partOf(status: number, reason: string, namesElement: boolean): Step['by'] {
  if (status === 401) return 'Authentication';
  if (status === 403 && reason.includes('No scope')) return 'Scopes';
  return status === 400 && namesElement ? 'Built-in validation' : 'Server';
}
