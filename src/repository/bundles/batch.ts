import { rewriteLinks } from '../../fhir/links.js';
import { Invalid, quote } from '../../fhir/outcome.js';
import { isResource } from '../../fhir/resource.js';
import type { Call, Finish } from '../call.js';
import { failureReply } from '../failure.js';
import { gathersWrites, handle, requireServed } from '../interactions/handlers.js';
import { Pace } from '../pace.js';
import type { EntryParts } from '../reply.js';
import { Body } from '../request/body.js';
import { transact } from '../write/transact.js';
import type { Unit } from '../write/unit.js';
import {
  callOf,
  type Entry,
  entriesOf,
  responseBundle,
  responseEntry,
  sharedHeaders,
} from './entry.js';

/** Entries run one after another and fail alone, but this many share one wait for the disk. */
const GROUP = 250;

/** Runs an entry up to its commit: into `group`, or with none by itself. Neither half rejects. */
type Attempt = (group: Unit | undefined) => Promise<Finish>;

export async function batch(call: Call): Promise<Finish> {
  const entries = await entriesOf(call);
  const attemptOf = attemptsIn(call, entries);
  const parts = new Array<EntryParts>(entries.length);
  const pace = new Pace();
  for (let start = 0; start < entries.length; start += GROUP) {
    const group = entries.slice(start, start + GROUP);
    const finishes = await runGroup(call, group.map(attemptOf), pace, canRerun(call, group));
    for (const [at, entry] of group.entries()) {
      parts[entry.index] = responseEntry(call, await (finishes[at] as Finish)(), entry);
      if (pace.due) await pace.pause();
    }
  }
  return async () => responseBundle(call, parts);
}

/** One lost race reruns a whole group, which operations and other systems must not suffer. */
function canRerun({ exchange }: Call, group: readonly Entry[]): boolean {
  return (
    exchange.hooks.facades.size === 0 &&
    !group.some(({ request }) => /\$|%24/.test(request?.url ?? ''))
  );
}

async function runGroup(
  call: Call,
  attempts: readonly Attempt[],
  pace: Pace,
  together: boolean,
): Promise<Finish[]> {
  const runAll = async (group: Unit | undefined): Promise<Finish[]> => {
    const finishes: Finish[] = [];
    for (const attempt of attempts) {
      finishes.push(await attempt(group));
      if (pace.due) await pace.pause();
    }
    return finishes;
  };
  if (!together) return runAll(undefined);
  // Earlier groups are on disk, so whatever stops this one is reported entry by entry.
  return transact(call, runAll, 1).catch(() => runAll(undefined));
}

function attemptsIn(outer: Call, entries: readonly Entry[]): (entry: Entry) => Attempt {
  const headers = sharedHeaders(outer);
  const placeholders = new Set(
    entries.flatMap(({ fullUrl }) => (fullUrl?.startsWith('urn:') ? [fullUrl] : [])),
  );
  const begin = async (call: Call, entry: Entry, group: Unit | undefined): Promise<Finish> => {
    requireServed(call);
    // A read waits for the commit, so that it shows only what is on disk.
    if (!gathersWrites(call.route.interaction)) return async () => (await handle(call))();
    refuseLinks(entry, placeholders);
    return transact(group ? call.with({ unit: group }) : call, (unit) =>
      handle(call.with({ unit })),
    );
  };
  return (entry) => {
    let call: Call | undefined;
    const fail = (error: unknown) => failureReply(call ?? outer, error);
    return async (group) => {
      try {
        call ??= callOf(outer, entry, headers, Body.of(entry.resource));
        const finish = await begin(call, entry, group);
        return () => finish().catch(fail);
      } catch (error) {
        return () => fail(error);
      }
    };
  };
}

function refuseLinks({ resource, fullUrl }: Entry, placeholders: ReadonlySet<string>): void {
  if (placeholders.size === 0 || !isResource(resource)) return;
  rewriteLinks(resource, (link, kind) => {
    if (kind !== 'reference' || link === fullUrl || !placeholders.has(link)) return undefined;
    throw new Invalid(
      `${quote(link)} refers to another entry, which only a transaction can resolve`,
    );
  });
}
