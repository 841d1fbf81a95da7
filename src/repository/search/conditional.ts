/** The searches that decide what a conditional write or a conditional reference stands for. */
import { isResourceType } from '../../fhir/definitions.js';
import { FhirError, Invalid, quote } from '../../fhir/outcome.js';
import type { QueryParameters } from '../../fhir/resource.js';
import type { Position } from '../../search/query.js';
import { isResultParameter } from '../../search/results.js';
import type { StoredResource } from '../../store/store.js';
import type { Call } from '../call.js';
import { isFacade } from '../facade.js';
import { type Search, searchRecords } from '../read/records.js';
import { copyParameters, parseQuery } from '../request/query-string.js';
import type { Unit } from '../write/unit.js';
import { innerCall, prepareSearch } from './prepare.js';

/** Parameters that shape the answer to a write, and so may stand beside its criteria. */
const HARMLESS = new Set(['_format', '_pretty']);

/** The criteria of `If-None-Exist`, which clients send bare, after `?`, or after `Type?`. */
export function criteriaOf(header: string, type: string): QueryParameters {
  const [, path, query] = /^(?:([^?=&]*)\?)?(.*)$/s.exec(header) as RegExpExecArray;
  if (path && path !== type && !path.endsWith(`/${type}`)) {
    throw new Invalid(`The condition searches ${quote(path)}, but the resource is a ${type}`);
  }
  return parseQuery(query as string);
}

/** The type and criteria of a reference such as `Practitioner?identifier=123`. */
export function conditionalReference(link: string): [type: string, query: string] | undefined {
  const mark = link.indexOf('?');
  if (mark < 0) return undefined;
  const type = link.slice(0, mark);
  return isResourceType(type) ? [type, link.slice(mark + 1)] : undefined;
}

/**
 * The one resource that matches, if any; several give 412. Consent does not block writes, so a
 * hidden resource matches too: missing it would make a duplicate. With `guard`, the commit holds
 * only while the answer does.
 */
export async function matchOne(
  call: Call,
  type: string,
  criteria: QueryParameters,
  guard: boolean,
): Promise<StoredResource | undefined> {
  const search = await prepareCriteria(call, type, criteria);
  const unit = call.state.draft ?? call.unit;
  const found =
    unit && !isFacade(call, type)
      ? [
          ...(await stored(search, unit, guard)),
          ...(unit.touches(type) ? unit.find(type, search.where) : []),
        ]
      : (await searchRecords(search, undefined, 2)).map(({ resource }) => resource);
  if (found.length < 2) return found[0] as StoredResource | undefined;
  throw new FhirError(412, `The condition matches more than one ${type}; make it more selective`, {
    code: 'multiple-matches',
  });
}

async function prepareCriteria(call: Call, type: string, given: QueryParameters): Promise<Search> {
  const criteria = copyParameters(given, (name) => !HARMLESS.has(name));
  const names = Object.keys(criteria);
  if (names.length === 0) {
    throw new Invalid(`Name the ${type} by its id, or by at least one search parameter`);
  }
  // A parameter that is passed over widens the condition, and the write would hit a stranger.
  const passedOver = names.find(
    (name) => isResultParameter(name) || criteria[name]?.some((value) => /^,*$/.test(value.trim())),
  );
  if (passedOver) {
    throw new Invalid(`${quote(passedOver)} selects nothing, so it cannot be part of a condition`);
  }
  const search = await prepareSearch(innerCall(call, type, criteria), {
    inMemory: call.state.draft?.touches(type),
  });
  if (Object.keys(search.parameters).length === 0) {
    throw new Invalid('A search hook left nothing of the condition');
  }
  return search;
}

/** Up to two stored matches that the call's own writes have not replaced. */
async function stored(search: Search, unit: Unit, guard: boolean): Promise<StoredResource[]> {
  const { call, type, where, deadline } = search;
  const ids: string[] = [];
  const standing: StoredResource[] = [];
  for (let after: Position | undefined; standing.length < 2; ) {
    const batch = await call.engine.store.search({
      type,
      where,
      sort: [],
      limit: 2,
      after,
      deadline,
    });
    for (const { resource } of batch) {
      ids.push(resource.id);
      if (!unit.pending(type, resource.id)) standing.push(resource);
    }
    if (batch.length < 2) break;
    after = batch[1]?.position;
  }
  if (guard) call.unit?.preconditions.push({ kind: 'matches', type, where, ids });
  return standing;
}
