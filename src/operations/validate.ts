import { FhirError, Invalid, type Issue, issue, notSupported, quote } from '../fhir/outcome.js';
import { isObject, isResource } from '../fhir/resource.js';
import { limitOf, requireScope } from '../repository/authorize.js';
import type { Call, Finish } from '../repository/call.js';
import { authorizeRead, visible } from '../repository/interactions/read.js';
import type { Operation } from '../repository/operation-table.js';
import { resourceOf } from '../repository/read/records.js';
import { Reply } from '../repository/reply.js';
import { asResource } from '../repository/request/body.js';
import { single } from '../repository/request/query-string.js';
import { issuesOf } from '../repository/write/validate.js';
import { input, output, parametersIn, refuseUnknown, withBodyAsQuery } from './input.js';

const PARAMETERS = [
  input('resource', 'Resource'),
  input('mode', 'code'),
  input('profile', 'uri'),
  output('OperationOutcome'),
];

export const validate: Operation[] = (['Type', 'Instance'] as const).map((scope) => ({
  name: 'validate',
  scope,
  type: undefined,
  description:
    'Runs the validation hooks, the structure checks and the invariants; stores nothing.',
  base: 'http://hl7.org/fhir/OperationDefinition/Resource-validate',
  affectsState: false,
  parameters: PARAMETERS,
  handler,
}));

async function handler(outer: Call): Promise<Finish> {
  const type = outer.route.type as string;
  if (!limitOf(outer, type, 'c') && !limitOf(outer, type, 'u')) requireScope(outer, type, 'r');
  const body = outer.state.body.take();
  const given = isWrapper(body, type) ? parametersIn(body) : undefined;
  const call = withBodyAsQuery(outer, given ?? []);
  refuseUnknown(call, PARAMETERS);
  const resource = given ? given.find(({ name }) => name === 'resource')?.resource : body;
  const issues = await check(call, type, resource);
  const valid = issue('information', 'informational', 'No problems were found');
  return async () => Reply.outcome(200, {}, issues.length > 0 ? issues : [valid]);
}

function isWrapper(body: unknown, type: string): boolean {
  if (!isResource(body) || body.resourceType !== 'Parameters') return false;
  const { parameter } = body;
  return (
    type !== 'Parameters' ||
    (Array.isArray(parameter) && parameter.some((at) => isObject(at) && at.name === 'resource'))
  );
}

async function check(call: Call, type: string, given: unknown): Promise<readonly Issue[]> {
  const { id } = call.route;
  const mode = single(call.parameters, 'mode');
  const profile = single(call.parameters, 'profile');
  if (profile && profile.split('|')[0] !== `http://hl7.org/fhir/StructureDefinition/${type}`) {
    throw notSupported(`Validation against the profile ${quote(profile)} is not supported`);
  }
  if (mode && !['create', 'update', 'delete', 'profile'].includes(mode)) {
    throw new Invalid(`mode must be create, update, delete or profile, not ${quote(mode)}`);
  }
  if (mode === 'delete' && !id) throw new Invalid(`mode=delete needs ${type}/[id]/$validate`);
  if (id && (mode === 'delete' || (given === undefined && mode !== 'update'))) {
    await authorizeRead(call);
    const stored = resourceOf(await visible(call));
    return mode === 'delete' ? [] : issuesOf(call, stored, true);
  }
  if (given === undefined) throw new Invalid(`Send the ${type} to validate as the body`);
  try {
    const resource = asResource(given, type);
    if (mode === 'create') delete resource.id;
    const issues = await issuesOf(call, resource, true);
    if (mode === 'update' && (resource.id === undefined || resource.id !== (id ?? resource.id))) {
      issues.push(issue('error', 'invalid', 'An update needs the id of its target', `${type}.id`));
    }
    return issues;
  } catch (error) {
    if (error instanceof FhirError && error.status === 400) return error.issues;
    throw error;
  }
}
