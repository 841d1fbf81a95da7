/**
 * Makes a search ready to run. Whatever looks resources up comes through here, so that a chain, an
 * include or a conditional write meets the same scopes and `onBeforeSearch` hooks as a plain search.
 */
import { Invalid, notSupported } from '../../fhir/outcome.js';
import type { QueryParameters } from '../../fhir/resource.js';
import { inCompartment } from '../../search/compartment.js';
import { referredIds, refersTo } from '../../search/joins.js';
import { parseCriteria } from '../../search/parse.js';
import { allOf, hasJoin, isJoin } from '../../search/predicate.js';
import { EVERYTHING, type JoinPredicate, NOTHING, type Predicate } from '../../search/query.js';
import { limitOf, requireScope, unlessRefused, verifies, verify } from '../authorize.js';
import type { Call } from '../call.js';
import { requireSupport, supports } from '../facade.js';
import { isOnlyInStore, type Search, subjectOf } from '../read/records.js';
import { copyParameters } from '../request/query-string.js';
import type { Route } from '../request/route.js';
import { findAll, isFiltered } from './find.js';

export interface SearchOptions {
  readonly lenient?: boolean;
  /** A further condition that no hook can take away. */
  readonly within?: Predicate;
  /** The predicate will be tested in memory, so it must hold no joins. */
  readonly inMemory?: boolean;
  /** The deadline of the search that this one is a part of. */
  readonly deadline?: number;
  /** How many joins lie between the client's search and this one. */
  readonly depth?: number;
}

export function deadlineOf(call: Call): number {
  return Date.now() + call.engine.settings.searchTimeout * 1000;
}

/** The call for a search of `type` that another interaction makes on its way. */
export function innerCall(
  call: Call,
  type: string,
  parameters: QueryParameters,
  compartment?: Route['compartment'],
): Call {
  return call.with({
    route: { ...call.route, type, id: undefined, versionId: undefined, compartment },
    parameters: copyParameters(parameters),
    previous: undefined,
  });
}

/** Prepares the search that `call` names: its route's type and compartment, and its parameters. */
export async function prepareSearch(call: Call, options: SearchOptions = {}): Promise<Search> {
  const { engine } = call;
  const type = call.route.type as string;
  const { compartment } = call.route;
  const deadline = options.deadline ?? deadlineOf(call);
  const limit = requireScope(call, type, 's');
  requireSupport(call, type, 'search-type');
  await verify(call, 'oauthVerifySearch', type, () => ({
    type,
    compartmentType: compartment?.type ?? '',
    compartmentId: compartment?.id ?? '',
    parameters: copyParameters(call.parameters),
    privilege: 'read' as const,
  }));
  if (call.has('onBeforeSearch', type))
    await call.session.before('onBeforeSearch', call, undefined);

  const { parameters } = call;
  const catalog = await engine.catalog.forSearch(parameters, deadline);
  const bases = [call.exchange.baseUrl];
  const { where: asked, ignored } = parseCriteria(catalog, type, parameters, {
    lenient: options.lenient ?? false,
    bases,
    timezone: engine.settings.timezone,
    maxChainDepth: engine.settings.maxChainDepth,
  });
  const inMemory = options.inMemory || !isOnlyInStore(call, type);
  const where = allOf([
    await resolveJoins(call, type, asked, { inMemory, deadline, depth: options.depth ?? 0 }),
    limit,
    options.within ?? EVERYTHING,
    compartment
      ? (inCompartment(catalog, compartment.type, compartment.id, type, bases) ??
        notInCompartment(type, compartment.type))
      : EVERYTHING,
  ]);
  return { call, type, where, sort: [], parameters, ignored, deadline };
}

function notInCompartment(type: string, compartmentType: string): never {
  throw notSupported(`${type} is not part of a ${compartmentType} compartment`);
}

/** For a type that the client did not ask for by name: undefined if it cannot be searched. */
export async function prepareIfAllowed(
  call: Call,
  options: SearchOptions,
): Promise<Search | undefined> {
  const type = call.route.type as string;
  if (!limitOf(call, type, 's') || !supports(call, type, 'search-type')) return undefined;
  return prepareSearch(call, options).catch(unlessRefused);
}

type JoinOptions = Required<Pick<SearchOptions, 'inMemory' | 'deadline' | 'depth'>>;

/** Leaves a join to the store only if nothing guards its far side, and otherwise runs it here. */
async function resolveJoins(
  call: Call,
  type: string,
  where: Predicate,
  options: JoinOptions,
): Promise<Predicate> {
  switch (where.kind) {
    case 'not':
      return { kind: 'not', of: await resolveJoins(call, type, where.of, options) };
    case 'and':
    case 'or': {
      if (!hasJoin(where)) return where;
      const of: Predicate[] = [];
      for (const part of where.kind === 'or' ? reachable(call, where.of) : where.of) {
        of.push(await resolveJoins(call, type, part, options));
      }
      return { kind: where.kind, of };
    }
    case 'chain':
    case 'has':
      if (options.inMemory || isGuarded(call, where.type))
        return runJoin(call, type, where, options);
      return { ...where, where: await resolveJoins(call, where.type, where.where, options) };
    default:
      return where;
  }
}

/** Of the targets of an untyped chain, those that the caller can search; all, if that is none. */
function reachable(call: Call, targets: readonly Predicate[]): readonly Predicate[] {
  const open = targets.filter(
    (part) =>
      !isJoin(part) || (limitOf(call, part.type, 's') && supports(call, part.type, 'search-type')),
  );
  return open.length > 0 ? open : targets;
}

function isGuarded(call: Call, type: string): boolean {
  return (
    isFiltered(call, type) ||
    call.has('onBeforeSearch', type) ||
    verifies(call, 'oauthVerifySearch', type) ||
    limitOf(call, type, 's') !== EVERYTHING ||
    !isOnlyInStore(call, type)
  );
}

async function runJoin(
  call: Call,
  nearType: string,
  join: JoinPredicate,
  { deadline, depth }: JoinOptions,
): Promise<Predicate> {
  // A hook that adds a chain to each search would otherwise never let the joins end.
  const { maxChainDepth } = call.engine.settings;
  if (depth >= 2 * maxChainDepth) {
    throw new Invalid(`Search hooks made a chain past the limit of ${maxChainDepth} links`, {
      code: 'too-costly',
    });
  }
  const [name, value] = join.parameter;
  const far = innerCall(call, join.type, { [name]: [value] });
  const ids = new Set<string>();
  for await (const batch of findAll(await prepareSearch(far, { deadline, depth: depth + 1 }))) {
    for (const found of batch) {
      if (join.kind === 'chain') ids.add(found.id);
      else for (const id of referredIds(join, nearType, subjectOf(call, found).terms)) ids.add(id);
    }
  }
  if (ids.size === 0) return NOTHING;
  return join.kind === 'chain' ? refersTo(join, [...ids]) : { kind: 'id', ids: [...ids] };
}
