import type { OperationDefinitionParameter, ParametersParameter } from 'fhir/r4.js';
import { Invalid, isError, notSupported, quote } from '../fhir/outcome.js';
import { isObject, isResource, type Resource } from '../fhir/resource.js';
import type { Call } from '../repository/call.js';
import { isLenient } from '../repository/request/headers.js';
import { copyParameters, formatQuery } from '../repository/request/query-string.js';
import { validateStructure } from '../validation/structure.js';

type ParameterType = OperationDefinitionParameter['type'];

export function input(name: string, type: ParameterType, max = '1'): OperationDefinitionParameter {
  return { name, use: 'in', min: 0, max, type };
}

export function output(type: ParameterType): OperationDefinitionParameter {
  return { name: 'return', use: 'out', min: 1, max: '1', type };
}

/** The parameters in a body, which must be a Parameters resource if there is one. */
export function parametersIn(body: unknown): ParametersParameter[] {
  if (body === undefined) return [];
  if (!isResource(body) || body.resourceType !== 'Parameters') {
    throw new Invalid('The body of this operation must be a Parameters resource');
  }
  // A resource among them is the operation's to judge.
  const parameter = Array.isArray(body.parameter)
    ? body.parameter.map((item) => (isObject(item) ? withoutResource(item) : item))
    : body.parameter;
  const issues = validateStructure(parameter ? { ...body, parameter } : body);
  if (issues.some(isError)) throw new Invalid('The Parameters are not valid', { issues });
  return (body.parameter ?? []) as ParametersParameter[];
}

function withoutResource({ resource: _, ...rest }: Record<string, unknown>): object {
  return rest;
}

/** The call with the primitive parameters of its body added to its query, as a GET would have them. */
export function withBodyAsQuery(call: Call, given: readonly ParametersParameter[]): Call {
  const parameters = copyParameters(call.parameters);
  const added = copyParameters({});
  for (const parameter of given) {
    const value = Object.entries(parameter).find(([key]) => key.startsWith('value'))?.[1];
    if (value === undefined || typeof value === 'object') continue;
    for (const into of [parameters, added]) {
      into[parameter.name] = [...(into[parameter.name] ?? []), String(value)];
    }
  }
  const query = [call.route.query, formatQuery(added)].filter(Boolean).join('&');
  return call.with({ route: { ...call.route, query }, parameters });
}

export function refuseUnknown(call: Call, known: readonly OperationDefinitionParameter[]): void {
  const names = ['_format', '_pretty', '_cursor', ...known.map(({ name }) => name)];
  const unknown = Object.keys(call.parameters).find((name) => !names.includes(name));
  if (unknown === undefined || isLenient(call.headers)) return;
  throw notSupported(`$${call.route.operationName} has no parameter ${quote(unknown)}`);
}

export function parametersWith(name: string, value: object): Resource {
  return { resourceType: 'Parameters', parameter: [{ name, ...value }] };
}
