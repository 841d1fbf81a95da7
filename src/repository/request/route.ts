import { isResourceType } from '../../fhir/definitions.js';
import { FhirError, Invalid, NotFound, quote } from '../../fhir/outcome.js';
import { requireId } from '../../fhir/resource.js';
import type { Interaction, OperationScope } from '../../hooks/reach.js';

/** Every URL that the repository answers. HEAD goes wherever GET does. */
export const ROUTES: Readonly<Record<string, Readonly<Record<string, Interaction>>>> = {
  // A POST to the base is a batch or a transaction; its body says which.
  '': { GET: 'search-system', POST: 'transaction' },
  _search: { GET: 'search-system', POST: 'search-system' },
  _history: { GET: 'history-system' },
  metadata: { GET: 'capabilities' },
  $operation: { GET: 'operation', POST: 'operation', DELETE: 'operation' },
  Type: { GET: 'search-type', POST: 'create', PUT: 'update', PATCH: 'patch', DELETE: 'delete' },
  'Type/_search': { GET: 'search-type', POST: 'search-type' },
  'Type/_history': { GET: 'history-type' },
  'Type/$operation': { GET: 'operation', POST: 'operation' },
  'Type/id': { GET: 'read', PUT: 'update', PATCH: 'patch', DELETE: 'delete' },
  'Type/id/_history': { GET: 'history-instance' },
  'Type/id/_history/id': { GET: 'vread' },
  'Type/id/$operation': { GET: 'operation', POST: 'operation' },
  'Type/id/_history/id/$operation': { GET: 'operation', POST: 'operation' },
  'Type/id/Type': { GET: 'search-type' },
  'Type/id/Type/_search': { POST: 'search-type' },
  'Type/id/*': { GET: 'search-system' },
  'Type/id/_search': { POST: 'search-system' },
};

/** By a shape and one more part, the longer shape. Whatever starts a route is a route itself. */
const NEXT_SHAPE = new Map<string, Map<string, string>>();
for (const shape of Object.keys(ROUTES)) {
  const cut = shape.lastIndexOf('/');
  const start = shape.slice(0, Math.max(cut, 0));
  NEXT_SHAPE.set(start, (NEXT_SHAPE.get(start) ?? new Map()).set(shape.slice(cut + 1), shape));
}

export interface Route {
  method: string;
  path: string;
  query: string;
  interaction: Interaction;
  type: string | undefined;
  id: string | undefined;
  versionId: string | undefined;
  operationName: string | undefined;
  operationScope: OperationScope | undefined;
  compartment: { readonly type: string; readonly id: string } | undefined;
  /** Why the URL names no interaction. It is raised only once the caller is authenticated. */
  fault: FhirError | undefined;
}

export function parseRoute(method: string, url: string): Route {
  const mark = url.indexOf('?');
  const route: Route = {
    method,
    path: mark < 0 ? url : url.slice(0, mark),
    query: mark < 0 ? '' : url.slice(mark + 1),
    interaction: 'unknown',
    type: undefined,
    id: undefined,
    versionId: undefined,
    operationName: undefined,
    operationScope: undefined,
    compartment: undefined,
    fault: undefined,
  };
  try {
    route.interaction = interactionOf(route, readPath(route));
  } catch (error) {
    if (!(error instanceof FhirError)) throw error;
    route.fault = error;
  }
  return route;
}

/** Fills in what the path names, and gives its shape: a key of `ROUTES` if it is a route. */
function readPath(route: Route): string {
  const given = route.path;
  let path = '';
  let shape = '';
  for (let start = 0, end = 0; start < given.length; start = end + 1) {
    end = given.indexOf('/', start);
    if (end < 0) end = given.length;
    if (end === start) continue;
    const segment = decodeSegment(given.slice(start, end));
    const part = readSegment(route, shape, segment);
    shape = NEXT_SHAPE.get(shape)?.get(part) ?? '?';
    path = path ? `${path}/${segment}` : segment;
  }
  // Hooks decide by `request.path`, so every spelling of a URL must reach them as the same text.
  route.path = path;
  return shape;
}

function readSegment(route: Route, shape: string, segment: string): string {
  if (segment[0] === '$') {
    route.operationName = segment.slice(1);
    route.operationScope = route.id ? 'Instance' : route.type ? 'Type' : 'System';
    return '$operation';
  }
  if (segment === '_history') return segment;
  switch (shape) {
    case '':
      if (segment === 'metadata' || segment === '_search') return segment;
      route.type = resourceType(segment);
      return 'Type';
    case 'Type':
      if (segment === '_search') return segment;
      route.id = requireId(segment);
      return 'id';
    case 'Type/id/_history':
      route.versionId = requireId(segment);
      return 'id';
    case 'Type/id': {
      const everyType = segment === '*' || segment === '_search';
      route.compartment = { type: route.type as string, id: route.id as string };
      route.id = undefined;
      route.type = everyType ? undefined : resourceType(segment);
      return everyType ? segment : 'Type';
    }
    default:
      return segment === '_search' ? segment : '?';
  }
}

function interactionOf({ method, path }: Route, shape: string): Interaction {
  const methods = ROUTES[shape];
  if (!methods) throw new NotFound(`${quote(path)} is not a FHIR URL`, { code: 'not-supported' });
  const asked = method === 'HEAD' ? 'GET' : method;
  if (Object.hasOwn(methods, asked)) return methods[asked] as Interaction;
  const allow = Object.keys(methods).join(', ').replace('GET', 'GET, HEAD');
  throw new FhirError(405, `${quote(path)} takes ${allow}, not ${quote(method)}`, {
    headers: { allow },
  });
}

function decodeSegment(segment: string): string {
  if (!segment.includes('%')) return segment;
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new Invalid(`The URL has a broken percent escape in ${quote(segment)}`);
  }
}

function resourceType(name: string): string {
  if (isResourceType(name)) return name;
  throw new NotFound(`${quote(name)} is not a FHIR R4 resource type`, { code: 'not-supported' });
}
