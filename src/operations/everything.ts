/** `Patient/[id]/$everything`: the patient's compartment, and then what that refers to. */
import { isResourceType } from '../fhir/definitions.js';
import { rewriteLinks } from '../fhir/links.js';
import { isId, type QueryParameters } from '../fhir/resource.js';
import type { Call, Finish } from '../repository/call.js';
import { timeIn } from '../repository/interactions/history.js';
import { authorizeRead, visible } from '../repository/interactions/read.js';
import { namedTypes, typesIn } from '../repository/interactions/search.js';
import type { Operation } from '../repository/operation-table.js';
import type { Released } from '../repository/read/gate.js';
import { bundleHead, cursorOf, pageSize, searchEntries } from '../repository/read/listing.js';
import { glanceAt, type Search } from '../repository/read/records.js';
import { Reply } from '../repository/reply.js';
import { single } from '../repository/request/query-string.js';
import { type Bookmark, countAll, findAll, findPage } from '../repository/search/find.js';
import { deadlineOf, innerCall, prepareIfAllowed } from '../repository/search/prepare.js';
import { parseCriteria } from '../search/parse.js';
import { allOf, anyOf } from '../search/predicate.js';
import { EVERYTHING, type Predicate } from '../search/query.js';
import { parseCount } from '../search/results.js';
import { input, output, parametersIn, refuseUnknown, withBodyAsQuery } from './input.js';

const PARAMETERS = [
  input('start', 'date'),
  input('end', 'date'),
  input('_since', 'instant'),
  input('_type', 'code', '*'),
  input('_count', 'integer'),
  output('Bundle'),
];

/** The search parameter that dates the care in a resource: the first of these that its type has. */
const DATE_CODES = [
  'date',
  'onset-date',
  'authoredon',
  'authored',
  'effective-time',
  'started',
  'created',
];

export const everything: Operation = {
  name: 'everything',
  scope: 'Instance',
  type: 'Patient',
  description: "The patient's compartment, and the resources outside it that it refers to.",
  base: 'http://hl7.org/fhir/OperationDefinition/Patient-everything',
  affectsState: false,
  parameters: PARAMETERS,
  handler,
};

/** Where a page ended: in the compartment, or among the resources that it refers to. */
interface Cursor {
  readonly referred: boolean;
  readonly after?: Bookmark | undefined;
}

async function handler(outer: Call): Promise<Finish> {
  const call = withBodyAsQuery(outer, parametersIn(outer.state.body.take()));
  refuseUnknown(call, PARAMETERS);
  await authorizeRead(call);
  await visible(call);
  const size = pageSize(call, parseCount(call.parameters, call.engine.settings.maxCount));
  const cursor = cursorOf<Cursor>(call);
  const record = new PatientRecord(call);
  return async () => {
    const own = await record.compartment();
    const first = cursor?.referred ? undefined : await findPage(own, size, cursor?.after);
    const matches = first?.matches ?? [];
    let next: Cursor | undefined = first?.more ? { referred: false, after: first.next } : undefined;
    let total: number | undefined;
    if (size === 0) {
      next = undefined;
      total = await countAll([...own, ...(await record.referred())]);
    } else if (!next) {
      const referred = await record.referred(cursor ? undefined : matches);
      const after = cursor?.referred ? cursor.after : undefined;
      const rest = await findPage(referred, size - matches.length, after);
      matches.push(...rest.matches);
      next = rest.more ? { referred: true, after: rest.next } : undefined;
      if (!cursor && !next) total = matches.length;
    }
    const head = bundleHead(call, { type: 'searchset', total, next });
    return Reply.bundle(head, searchEntries(call, 'match', matches));
  };
}

class PatientRecord {
  readonly #call: Call;
  readonly #deadline: number;
  readonly #members = typesIn('Patient');
  readonly #wanted: readonly string[] | undefined;
  readonly #since: Predicate;

  constructor(call: Call) {
    this.#call = call;
    this.#deadline = deadlineOf(call);
    this.#wanted = namedTypes(call);
    const from = timeIn(call, '_since')?.from;
    this.#since = from === undefined ? EVERYTHING : { kind: 'updated', from };
    // Read here so that a bad date is refused under its own name.
    for (const name of ['start', 'end']) timeIn(call, name);
  }

  /** Searches for the part of the compartment that was asked for. */
  compartment(): Promise<Search[]> {
    return this.#inCompartment(this.#wanted ?? this.#members, this.#since);
  }

  /** Searches for what the record refers to. `shown` spares a second pass if it is the whole record. */
  async referred(shown?: readonly Released[]): Promise<Search[]> {
    const isWanted = (type: string): boolean =>
      isResourceType(type) &&
      !this.#members.includes(type) &&
      (this.#wanted?.includes(type) ?? true);
    if (this.#wanted && !this.#wanted.some(isWanted)) return [];
    const ids = new Map<string, Set<string>>();
    const whole = shown && !this.#wanted && this.#since === EVERYTHING;
    for await (const batch of whole ? [shown] : this.#wholeRecord()) {
      for (const [type, id] of batch.flatMap((found) => this.#linksOf(found))) {
        if (isWanted(type)) ids.set(type, (ids.get(type) ?? new Set<string>()).add(id));
      }
    }
    const searches: (Search | undefined)[] = [];
    for (const type of [...ids.keys()].sort()) {
      const inner = innerCall(this.#call, type, { _id: [[...(ids.get(type) ?? [])].join(',')] });
      searches.push(
        await prepareIfAllowed(inner, { within: this.#since, deadline: this.#deadline }),
      );
    }
    return searches.filter((search) => search !== undefined);
  }

  async *#wholeRecord(): AsyncGenerator<readonly Released[]> {
    for (const search of await this.#inCompartment(this.#members, EVERYTHING))
      yield* findAll(search);
  }

  async #inCompartment(types: readonly string[], since: Predicate): Promise<Search[]> {
    const compartment = { type: 'Patient', id: this.#call.route.id as string };
    const searches: (Search | undefined)[] = [];
    for (const type of types.filter((type) => this.#members.includes(type))) {
      const inner = innerCall(this.#call, type, {}, compartment);
      const within = allOf([since, this.#careDates(type)]);
      searches.push(await prepareIfAllowed(inner, { within, deadline: this.#deadline }));
    }
    return searches.filter((search) => search !== undefined);
  }

  /** `start` and `end` leave out only what is dated outside them. */
  #careDates(type: string): Predicate {
    const { parameters, engine } = this.#call;
    const [start, end] = [single(parameters, 'start'), single(parameters, 'end')];
    const date = [start && `ge${start}`, end && `le${end}`].filter(
      (bound): bound is string => !!bound,
    );
    const catalog = engine.catalog.current;
    const code = DATE_CODES.find((name) => catalog.parameters(type).has(name));
    if (date.length === 0 || !code) return EVERYTHING;
    const options = {
      lenient: false,
      bases: [],
      timezone: engine.settings.timezone,
      maxChainDepth: 1,
    };
    const where = (criteria: QueryParameters): Predicate =>
      parseCriteria(catalog, type, criteria, options).where;
    return anyOf([where({ [code]: date }), where({ [`${code}:missing`]: ['true'] })]);
  }

  #linksOf(found: Released): [type: string, id: string][] {
    const base = `${this.#call.exchange.baseUrl}/`;
    const links: [string, string][] = [];
    rewriteLinks(glanceAt(found), (link, kind) => {
      const local = link.startsWith(base) ? link.slice(base.length) : link;
      // An attachment points at its Binary by a plain URL.
      if (kind !== 'reference' && !local.startsWith('Binary/')) return undefined;
      const [type, id] = local.split('/', 2);
      if (type && isId(id)) links.push([type, id]);
      return undefined;
    });
    return links;
  }
}
