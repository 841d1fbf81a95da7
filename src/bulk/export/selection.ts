/** What an export holds: searches that pass the caller's scopes, the search hooks and the gate. */
import type { Group } from 'fhir/r4.js';
import { compartmentParameters } from '../../fhir/definitions.js';
import { notSupported, quote } from '../../fhir/outcome.js';
import { input, parametersIn, refuseUnknown, withBodyAsQuery } from '../../operations/input.js';
import { requireScope, verify } from '../../repository/authorize.js';
import type { Call } from '../../repository/call.js';
import { isFacade } from '../../repository/facade.js';
import { timeIn } from '../../repository/interactions/history.js';
import { beforeRead, visible } from '../../repository/interactions/read.js';
import { namedTypes, typesIn } from '../../repository/interactions/search.js';
import { resourceOf, type Search } from '../../repository/read/records.js';
import { single } from '../../repository/request/query-string.js';
import { findAll } from '../../repository/search/find.js';
import { innerCall, prepareIfAllowed, prepareSearch } from '../../repository/search/prepare.js';
import { inCompartment } from '../../search/compartment.js';
import { localBases, mayReferTo } from '../../search/kinds/reference.js';
import { allOf, anyOf, equals, term } from '../../search/predicate.js';
import { EVERYTHING, type Predicate } from '../../search/query.js';

export const NDJSON = 'application/fhir+ndjson';

export const PARAMETERS = [
  input('_outputFormat', 'string'),
  input('_since', 'instant'),
  input('_type', 'string', '*'),
];

/** A `+` that a client left unescaped arrives as a space. */
const OUTPUT_FORMAT = /^(application\/(fhir[+ ])?)?ndjson$/i;
const NEWLINE = Buffer.from('\n');
const LONGEST_MS = 7 * 86_400_000;

export interface Selection {
  /** Epoch milliseconds. Every commit that this export may miss has a later time. */
  readonly transactionTime: number;
  readonly searches: readonly Search[];
}

/** Lines of NDJSON. */
export interface Piece {
  readonly type: string;
  readonly count: number;
  readonly bytes: Buffer;
}

export async function select(outer: Call): Promise<Selection> {
  const call = withInput(outer);
  const level = call.route.type;
  const named = namedTypes(call);
  const offered = typesIn(level && 'Patient');
  const outside = named?.find((type) => !offered.includes(type));
  if (outside) throw notSupported(`_type names ${outside}, which is in no patient's compartment`);
  if (!level) await verify(call, 'oauthVerifySystemLevel', undefined, () => ({}));
  const members = level === 'Group' ? await membersOf(call) : undefined;

  // The clock will not do: a commit that has its time already may not be visible yet.
  const [newest] = await call.engine.store.history({ limit: 1 });
  const transactionTime = newest?.version.lastUpdated ?? 0;
  const since = timeIn(call, '_since')?.from;
  const changed: Predicate =
    since === undefined
      ? EVERYTHING
      : { kind: 'updated', from: since + 1, to: transactionTime + 1 };

  const deadline = Date.now() + LONGEST_MS;
  const searches: Search[] = [];
  for (const type of named ?? offered.filter((type) => !isFacade(call, type))) {
    const within = allOf([changed, level ? ofPatients(call, type, members) : EVERYTHING]);
    const prepare = named ? prepareSearch : prepareIfAllowed;
    const search = await prepare(innerCall(call, type, {}), { within, deadline });
    if (search) searches.push(search);
  }
  if (searches.length === 0) requireScope(call, 'Patient', 's');
  return { transactionTime, searches };
}

export async function* piecesOf({ searches, transactionTime }: Selection): AsyncGenerator<Piece> {
  for (const search of searches) {
    for await (const batch of findAll(search)) {
      // One that was only updated meanwhile stays in, as others in the export may refer to it.
      const rows = batch.filter((row) => !row.created || row.lastUpdated <= transactionTime);
      const bytes = Buffer.concat(rows.flatMap((row) => [row.bytes, NEWLINE]));
      yield { type: search.type, count: rows.length, bytes };
    }
  }
}

function withInput(outer: Call): Call {
  const given = parametersIn(outer.state.body.take());
  const call = withBodyAsQuery(outer, given);
  // To pass over one of these, even leniently, would export more than was asked for.
  const narrowing = [...Object.keys(call.parameters), ...given.map(({ name }) => name)].find(
    (name) => ['_typeFilter', 'patient', '_elements', '_until'].includes(name),
  );
  if (narrowing) throw notSupported(`$export does not support the parameter ${quote(narrowing)}`);
  refuseUnknown(call, PARAMETERS);
  const format = single(call.parameters, '_outputFormat');
  if (format && !OUTPUT_FORMAT.test(format)) {
    throw notSupported(`_outputFormat ${quote(format)} is not supported; use ${NDJSON}`);
  }
  return call;
}

/** The ids of the group's active patients, as far as the caller may see the group. */
async function membersOf(call: Call): Promise<string[]> {
  await beforeRead(call);
  const { member = [] } = resourceOf(await visible(call)) as unknown as Group;
  const base = `${call.exchange.baseUrl}/`;
  return member.flatMap(({ entity, inactive }) => {
    const link = (!inactive && entity?.reference) || '';
    const local = link.startsWith(base) ? link.slice(base.length) : link;
    return /^Patient\/([A-Za-z0-9.-]{1,64})(\/_history\/.*)?$/.exec(local)?.[1] ?? [];
  });
}

/** Holds in the compartment of one of these patients, or with no list, of any patient. */
function ofPatients(call: Call, type: string, ids: readonly string[] | undefined): Predicate {
  const catalog = call.engine.catalog.current;
  const bases = [call.exchange.baseUrl];
  if (ids && type === 'Patient') return { kind: 'id', ids };
  if (ids)
    return anyOf(ids.flatMap((id) => inCompartment(catalog, 'Patient', id, type, bases) ?? []));
  if (type === 'Patient') return EVERYTHING;
  return anyOf(
    (compartmentParameters('Patient')?.get(type) ?? [])
      .flatMap((code) => catalog.parameters(type).get(code)?.indexes ?? [])
      .filter((index) => mayReferTo(index, 'Patient'))
      .map(({ main }) => term(main, undefined, equals('Patient'), equals(...localBases(bases)))),
  );
}
