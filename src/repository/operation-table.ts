import type { OperationDefinitionParameter } from 'fhir/r4.js';
import { FhirError, notSupported, quote } from '../fhir/outcome.js';
import type { OperationScope } from '../hooks/reach.js';
import type { StoredResource } from '../store/store.js';
import type { Call, Handler } from './call.js';
import { isFacade } from './facade.js';

/** A $operation at one scope, built in or from a hook module. */
export interface Operation {
  /** Without the `$`. */
  readonly name: string;
  readonly scope: OperationScope;
  /** Undefined at System scope, and for an operation on every type. */
  readonly type: string | undefined;
  readonly description: string | undefined;
  /** The canonical URL of the standard definition that this implements. */
  readonly base?: string;
  readonly affectsState?: boolean;
  /** By default POST, and also GET and HEAD unless it affects state. */
  readonly methods?: readonly string[];
  readonly parameters?: readonly OperationDefinitionParameter[];
  /** It needs what only the store has, and so is not offered on a facade. */
  readonly storedOnly?: boolean;
  /** It can also be called on `Type/id/_history/version`. */
  readonly onVersions?: boolean;
  readonly handler: Handler;
}

export class OperationTable {
  readonly #operations: readonly Operation[];

  /** Where two stand at the same place, the earlier wins. */
  constructor(operations: readonly Operation[]) {
    this.#operations = operations;
  }

  find(call: Call): Operation {
    const { operationName: name = '', operationScope: scope, type, versionId, method } = call.route;
    const named = this.#operations.filter((operation) => operation.name === name);
    const here = named.filter((operation) => operation.scope === scope);
    const found = here.find((one) => one.type === type) ?? here.find((one) => !one.type);
    const methods = found?.methods ?? (found?.affectsState ? ['POST'] : ['GET', 'HEAD', 'POST']);
    if (found && !methods.includes(method)) {
      const allow = methods.join(', ');
      throw new FhirError(405, `$${name} takes ${allow}, not ${method}`, { headers: { allow } });
    }
    if (found?.storedOnly && type && isFacade(call, type)) {
      throw notSupported(`${type} is served from another system, which has no $${name}`);
    }
    if (found && (found.onVersions || versionId === undefined)) return found;
    const places = named.map(({ scope, type = '[type]' }) =>
      scope === 'System' ? 'the base' : scope === 'Type' ? type : `${type}/[id]`,
    );
    const hint = places.length > 0 ? ` here; call it on ${places.join(' or ')}` : '';
    throw notSupported(`There is no operation ${quote(`$${name}`)}${hint}`);
  }

  /** The CapabilityStatement's entries for a type, or with no type for the system. */
  listed(call: Call, type: string | undefined): { name: string; definition: string }[] {
    const entries = new Map<string, string>();
    for (const operation of this.#operations) {
      const applies = type
        ? operation.scope !== 'System' &&
          (operation.type ?? type) === type &&
          !(operation.storedOnly && isFacade(call, type))
        : operation.scope === 'System';
      if (applies && !entries.has(operation.name)) {
        entries.set(operation.name, urlOf(call, operation));
      }
    }
    return [...entries].map(([name, definition]) => ({ name, definition }));
  }

  /** The OperationDefinition that `listed` points at. It is made when read, and never stored. */
  definition(call: Call, type: string, id: string): StoredResource | undefined {
    if (type !== 'OperationDefinition') return undefined;
    const scopes = this.#operations.filter((operation) => idOf(operation) === id);
    const [first] = scopes;
    if (!first) return undefined;
    const has = (scope: OperationScope): boolean => scopes.some((one) => one.scope === scope);
    const definition = {
      resourceType: type,
      id,
      url: urlOf(call, first),
      name: first.name.replace(/(?:^|[^A-Za-z0-9])+(.?)/g, (_, letter) => letter.toUpperCase()),
      status: 'active',
      kind: 'operation',
      description: first.description || undefined,
      affectsState: first.affectsState,
      code: first.name,
      base: first.base,
      resource: has('Type') || has('Instance') ? [first.type ?? 'Resource'] : undefined,
      system: has('System'),
      type: has('Type'),
      instance: has('Instance'),
      parameter: first.parameters,
    };
    const bytes = Buffer.from(JSON.stringify(definition));
    return { type, id, version: 0, lastUpdated: 0, method: 'PUT', created: false, bytes };
  }
}

function idOf({ type = 'Resource', name }: Operation): string {
  return `${type}-${name.replace(/[^A-Za-z0-9-]/g, '.')}`.slice(0, 64);
}

function urlOf(call: Call, operation: Operation): string {
  return `${call.exchange.baseUrl}/OperationDefinition/${idOf(operation)}`;
}
