import { stringifyJson } from '../../fhir/json.js';
import { Invalid } from '../../fhir/outcome.js';
import { isResource, type Resource } from '../../fhir/resource.js';
import type { Catalog } from '../../search/catalog.js';
import type { Write } from '../../store/store.js';
import type { Call, Finish } from '../call.js';
import { refuseInTransaction } from '../facade.js';
import { failureReply } from '../failure.js';
import { handle, PLANNERS, requireServed } from '../interactions/handlers.js';
import { carryOut } from '../interactions/plan.js';
import { Pace } from '../pace.js';
import { isLive } from '../read/records.js';
import type { EntryParts } from '../reply.js';
import { Body } from '../request/body.js';
import type { Headers } from '../request/headers.js';
import { ConditionalReferences } from '../write/references.js';
import { Unit } from '../write/unit.js';
import type { Change } from '../write/write.js';
import { replyToMatch } from '../write/write-reply.js';
import {
  callOf,
  type Entry,
  entriesOf,
  located,
  responseBundle,
  responseEntry,
  sharedHeaders,
} from './entry.js';
import { mentionsPlaceholder, Placeholders } from './placeholders.js';

export async function transaction(outer: Call): Promise<Finish> {
  const entries = await entriesOf(outer);
  const finishes = await new Transaction(outer).run(entries);
  return async () => {
    const parts = new Array<EntryParts>(entries.length);
    const pace = new Pace();
    for (const entry of entries) {
      // The writes stand by now, so a read that fails this late fails alone.
      const finish = finishes.get(entry) as Finish;
      const reply = await finish().catch((error) => failureReply(outer, error));
      parts[entry.index] = responseEntry(outer, reply, entry);
      if (pace.due) await pace.pause();
    }
    return responseBundle(outer, parts);
  };
}

interface Planned {
  readonly call: Call;
  readonly change: Change;
  /** False if the resource surely has no conditional reference. */
  hasQuery?: boolean;
}

class Transaction {
  #call: Call;
  readonly #unit: Unit;
  readonly #headers: Headers;
  readonly #placeholders = new Placeholders();
  readonly #finishes = new Map<Entry, Finish>();
  readonly #changes = new Map<Entry, Planned>();
  readonly #written = new Map<string, Entry>();
  readonly #pace = new Pace();
  #draft: Unit;

  constructor(call: Call) {
    this.#unit = call.unit as Unit;
    this.#headers = sharedHeaders(call);
    this.#draft = new Unit(this.#unit);
    this.#call = call.with({ inTransaction: true, draft: this.#draft });
  }

  async run(entries: readonly Entry[]): Promise<Map<Entry, Finish>> {
    const writes = entries.filter(isWrite);
    const waiting = writes.filter(waits);
    await this.#each(
      writes.filter((entry) => !waits(entry)),
      (entry) => this.#plan(entry),
    );
    await this.#fillPlanned();
    if (waiting.length > 0) {
      await this.#each(waiting, (entry) => {
        this.#fill(entry, entry.resource);
        return this.#plan(entry);
      });
      await this.#fillPlanned();
    }
    const references = new ConditionalReferences(this.#call);
    await this.#each(writes, (entry) => this.#write(entry, references));

    const reads = entries.filter((entry) => !this.#finishes.has(entry));
    await this.#each(reads, async (entry) => {
      this.#fill(entry, entry.resource);
      this.#finishes.set(entry, await handle(this.#callOf(entry)));
    });
    return this.#finishes;
  }

  async #each(entries: readonly Entry[], step: (entry: Entry) => unknown): Promise<void> {
    for (const entry of entries) {
      try {
        await step(entry);
      } catch (error) {
        throw located(error, entry);
      }
      if (this.#pace.due) await this.#pace.pause();
    }
  }

  #callOf(entry: Entry): Call {
    const { request } = entry;
    if (request?.url) request.url = this.#placeholders.fillQuery(request.url);
    if (request?.ifNoneExist)
      request.ifNoneExist = this.#placeholders.fillQuery(request.ifNoneExist);
    const call = callOf(this.#call, entry, this.#headers, Body.shared(entry.resource));
    requireServed(call);
    return call;
  }

  async #plan(entry: Entry): Promise<void> {
    const call = this.#callOf(entry);
    const planner = PLANNERS[call.route.interaction];
    if (!planner) return;
    const type = call.route.type as string;
    refuseInTransaction(call, type);
    const plan = await planner(call);
    const id = plan.change ? plan.change.id : plan.found?.id;
    if (entry.fullUrl && id && call.route.method !== 'DELETE') {
      this.#placeholders.add(entry.fullUrl, `${type}/${id}`, entry.resource);
    }
    if (plan.change) {
      this.#claim(entry, plan.change);
      this.#changes.set(entry, { call, change: plan.change });
      this.#draft.add(new Draft(plan.change, call.engine.catalog.current));
    } else if (plan.found) {
      const { found } = plan;
      // What matched may be another entry's resource, which is only a draft so far.
      this.#finishes.set(entry, () =>
        replyToMatch(call, this.#unit.pending(type, found.id) ?? found),
      );
    } else {
      this.#finishes.set(entry, plan.finish);
    }
  }

  #claim(entry: Entry, { type, id }: Change): void {
    const other = this.#written.get(`${type}/${id}`);
    if (other) {
      throw new Invalid(
        `Entries ${other.index} and ${entry.index} both write the same ${type}; a transaction may write a resource once`,
      );
    }
    this.#written.set(`${type}/${id}`, entry);
  }

  /** The draft is made anew, as it may have been indexed with the placeholders still in it. */
  #fillPlanned(): Promise<void> {
    this.#draft = new Unit(this.#unit);
    this.#call = this.#call.with({ draft: this.#draft });
    return this.#each([...this.#changes.keys()], (entry) => {
      const planned = this.#changes.get(entry) as Planned;
      planned.hasQuery = this.#fill(entry, planned.change.resource);
      this.#draft.add(new Draft(planned.change, this.#call.engine.catalog.current));
    });
  }

  #fill(entry: Entry, resource: unknown): boolean {
    return isResource(resource) && this.#placeholders.fill(resource, entry.fullUrl);
  }

  async #write(entry: Entry, references: ConditionalReferences): Promise<void> {
    const planned = this.#changes.get(entry);
    if (!planned) return;
    const { call, change, hasQuery } = planned;
    this.#finishes.set(entry, await carryOut(call, change, hasQuery ? references : undefined));
  }
}

/** A POST to a search or an operation runs with the reads, once the placeholders are known. */
function isWrite({ request }: Entry): boolean {
  if (!request?.url || request.method === 'GET' || request.method === 'HEAD') return false;
  return !/^[^?]*(\$|%24|_search)/.test(request.url);
}

/** Whether an entry's condition cites another entry, whose id must then be settled first. */
function waits({ request }: Entry): boolean {
  return mentionsPlaceholder(request?.url) || mentionsPlaceholder(request?.ifNoneExist);
}

/** Stands in for a write that is not validated yet. It is serialized and indexed only if searched. */
class Draft implements Write {
  readonly type: string;
  readonly id: string;
  readonly version: number;
  readonly method: Write['method'];
  readonly created: boolean;
  readonly stampOffset = 0;
  lastUpdated = Date.now();
  readonly #resource: Resource | undefined;
  readonly #catalog: Catalog;
  #terms: readonly string[] | undefined;

  constructor({ type, id, method, resource, current }: Change, catalog: Catalog) {
    this.type = type;
    this.id = id;
    this.version = (current?.version ?? 0) + 1;
    this.method = method;
    this.created = !isLive(current);
    this.#resource = resource;
    this.#catalog = catalog;
  }

  get bytes(): Buffer | undefined {
    return this.#resource && Buffer.from(stringifyJson({ ...this.#resource, id: this.id }));
  }

  get terms(): readonly string[] {
    this.#terms ??= this.#resource ? this.#catalog.terms(this.#resource) : [];
    return this.#terms;
  }
}
