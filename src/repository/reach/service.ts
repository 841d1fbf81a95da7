/** What a handler reaches the repository through. */
import type { FhirResource } from 'fhir/r4.js';
import { isResourceType } from '../../fhir/definitions.js';
import { FhirError, Invalid, quote } from '../../fhir/outcome.js';
import { isResource, type QueryParameters, requireId } from '../../fhir/resource.js';
import type {
  HookResponse,
  Interactions,
  ResourceOf,
  SearchInput,
  Service,
} from '../../hooks/reach.js';
import { parseResults } from '../../search/results.js';
import type { StoredVersion } from '../../store/store.js';
import { Call } from '../call.js';
import { dispatchWithin } from '../dispatch.js';
import type { Engine } from '../engine.js';
import { Exchange } from '../exchange.js';
import { requireSupport } from '../facade.js';
import { planCreate } from '../interactions/create.js';
import { planDelete } from '../interactions/delete.js';
import type { Planner } from '../interactions/plan.js';
import { planUpdate } from '../interactions/update.js';
import { noteReleased } from '../read/gate-answer.js';
import { isLive, readRecord, resourceOf, versionNumber } from '../read/records.js';
import { Body, readBody } from '../request/body.js';
import { parseQuery } from '../request/query-string.js';
import { parseRoute } from '../request/route.js';
import { findAll, findPage } from '../search/find.js';
import { findIncluded } from '../search/include.js';
import { prepareSearch } from '../search/prepare.js';
import { ConditionalReferences } from '../write/references.js';
import { transact } from '../write/transact.js';
import type { Unit } from '../write/unit.js';
import { type Change, stage } from '../write/write.js';
import { UserGlobal } from './globals.js';

const MAX_DEPTH = 8;

/** Runs one use of the service with the call that it is made for. */
export type Scope = <T>(work: (call: Call) => Promise<T>) => Promise<T>;

export function serviceFor(call: Call): Service {
  const { exchange } = call;
  return serviceIn((work) => {
    // The handler may not wait for this, and closing the repository still should.
    exchange.hold();
    return work(call).finally(() => exchange.end());
  });
}

/** For handlers outside any request. Each use is an exchange of its own, with full access. */
export function rootService(engine: Engine): Service {
  return serviceIn(async (work) => {
    const exchange = new Exchange(engine);
    const route = parseRoute('GET', '');
    const state = {
      route,
      headers: {},
      parameters: {},
      body: Body.NONE,
      depth: 0,
    };
    try {
      return await work(new Call(exchange, state));
    } finally {
      exchange.end();
    }
  });
}

function serviceIn(scope: Scope): Service {
  return {
    interactions: interactionsIn(scope),
    dispatch: (method, path, body) =>
      scope(async (call) => {
        const request = { method: String(method), path: String(path), body: body ?? undefined };
        const reply = await dispatchWithin(deeper(call), request);
        const response = reply.editable();
        if (call.route.interaction === 'operation') noteReleased(call, response.json);
        return response as HookResponse;
      }),
    globals: (name) => new UserGlobal(scope, name),
  };
}

function deeper(call: Call): Call {
  if (call.state.depth < MAX_DEPTH) return call.with({ depth: call.state.depth + 1 });
  throw new FhirError(508, `Handlers called back into the repository more than ${MAX_DEPTH} deep`);
}

/** The call for one trusted interaction. Nothing of the client's request carries over to it. */
function trusted(call: Call, method: string, type: unknown, id?: unknown): Call {
  if (typeof type !== 'string' || !isResourceType(type)) {
    throw new Invalid(`${quote(String(type))} is not a FHIR R4 resource type`);
  }
  const route = parseRoute(method, id === undefined ? type : `${type}/${id}`);
  requireSupport(call, type, route.interaction);
  return deeper(call).with({
    route,
    headers: {},
    parameters: {},
    previous: undefined,
    draft: undefined,
    trusted: true,
  });
}

function interactionsIn(scope: Scope): Interactions {
  const save = <R extends FhirResource>(
    method: string,
    planner: Planner,
    resource: R,
  ): Promise<R> =>
    scope(async (outer) => {
      if (!isResource(resource)) throw new Invalid('Expected a resource, with a resourceType');
      const id = method === 'PUT' ? requireId(resource.id) : undefined;
      const call = trusted(outer, method, resource.resourceType, id);
      const body = readBody(resource, call.route, {}, call.engine.settings.maxNesting);
      return (await write(call.with({ body }), planner)) as R;
    });
  return {
    read: <T extends string>(type: T, id: string, versionId?: string) =>
      scope(async (outer) => {
        const call = trusted(outer, 'GET', type, requireId(id));
        const version = versionId ? versionNumber(String(versionId)) : undefined;
        const stored = version === 0 ? undefined : await readRecord(call, type, id, version);
        if (version === undefined) noteSeen(call, type, id, stored);
        return (isLive(stored) ? resourceOf(stored) : undefined) as ResourceOf<T> | undefined;
      }),
    search: <T extends string>(type: T, input: SearchInput = {}) =>
      scope(async (outer) => {
        const call = trusted(outer, 'GET', type).with({ parameters: parametersOf(input) });
        return (await search(call)) as ResourceOf<T>[];
      }),
    create: (resource) => save('POST', planCreate, resource),
    update: (resource) => save('PUT', planUpdate, resource),
    delete: (type, id) =>
      scope(
        async (call) =>
          void (await write(trusted(call, 'DELETE', type, requireId(id)), planDelete)),
      ),
  };
}

function parametersOf(input: SearchInput): QueryParameters {
  if (typeof input === 'string') return parseQuery(input.replace(/^\?/, ''));
  const parameters = parseQuery('');
  for (const [name, value] of Object.entries(input ?? {})) {
    const values = [value].flat();
    // Dropping a parameter that has no value would widen the search without a word.
    if (values.length === 0 || values.some((item) => (item ?? '') === '')) {
      throw new Invalid(`The search parameter ${quote(name)} has no value`);
    }
    parameters[name] = values.map(String);
  }
  return parameters;
}

async function search(call: Call): Promise<unknown[]> {
  const prepared = await prepareSearch(call);
  const options = { maxCount: Number.MAX_SAFE_INTEGER, lenient: false };
  const { catalog } = call.engine;
  const { count, sort, includes } = parseResults(
    catalog.current,
    prepared.type,
    call.parameters,
    options,
  );
  const sorted = { ...prepared, sort };
  const matches = count === undefined ? [] : (await findPage([sorted], count)).matches;
  if (count === undefined) for await (const batch of findAll(sorted)) matches.push(...batch);
  const included = await findIncluded(call, includes, matches, prepared.deadline);
  const found = [...matches, ...included];
  for (const stored of found) noteSeen(call, stored.type, stored.id, stored);
  return found.map(resourceOf);
}

function noteSeen(
  { unit }: Call,
  type: string,
  id: string,
  stored: StoredVersion | undefined,
): void {
  if (!unit || unit.pending(type, id)) return;
  unit.seen ??= new Map();
  if (!unit.seen.has(`${type}/${id}`)) unit.seen.set(`${type}/${id}`, stored);
}

/** Bases a change on the version that the handler read, so that it loses to a later one. */
function asSeen(unit: Unit, change: Change): Change {
  const key = `${change.type}/${change.id}`;
  const seen = unit.lineage().findLast((one) => one.seen?.has(key))?.seen;
  return seen && !unit.pending(change.type, change.id)
    ? { ...change, current: seen.get(key) }
    : change;
}

async function write(outer: Call, planner: Planner): Promise<unknown> {
  const version = await transact(outer, async (unit) => {
    const call = outer.with({ unit });
    const { change } = await planner(call);
    if (change?.resource) await new ConditionalReferences(call).resolveIn(change.resource);
    return change && (await stage(call, asSeen(unit, change))).version;
  });
  return isLive(version) ? resourceOf(version) : undefined;
}
