/** Serves Python's calls back into the server. */
import { compileFhirPath, type PathNode } from '../../fhir/fhirpath.js';
import { FhirError } from '../../fhir/outcome.js';
import { isResource, type JsonObject } from '../../fhir/resource.js';
import { messageOf } from '../faults.js';
import { toNode } from '../fhirpath.js';
import type { Global, Interactions, Service, Subscripts } from '../reach.js';

type Ask = (service: Service, ...args: never[]) => unknown;
type Arguments<M extends keyof Interactions> = Parameters<Interactions[M]>;

function global<A extends unknown[]>(use: (global: Global, at: Subscripts, ...rest: A) => unknown) {
  return (service: Service, name: string, at: Subscripts, ...rest: A) =>
    use(service.globals(name), at, ...rest);
}

// A global's value travels in a list, which tells a stored null from no value.
const ASKS: Readonly<Record<string, Ask>> = {
  'interactions.read': (service, ...args: Arguments<'read'>) => service.interactions.read(...args),
  'interactions.search': (service, ...args: Arguments<'search'>) =>
    service.interactions.search(...args),
  'interactions.create': (service, ...args: Arguments<'create'>) =>
    service.interactions.create(...args),
  'interactions.update': (service, ...args: Arguments<'update'>) =>
    service.interactions.update(...args),
  'interactions.delete': (service, ...args: Arguments<'delete'>) =>
    service.interactions.delete(...args),
  async dispatch(service, ...args: Parameters<Service['dispatch']>) {
    const { status, headers, json } = await service.dispatch(...args);
    return { status, headers, json };
  },
  'globals.get': global(async (tree, at) => [await tree.get(at)].filter((v) => v !== undefined)),
  'globals.set': global((tree, at, [value]: [unknown], ifAbsent: boolean) =>
    tree.set(at, value, { ifAbsent }),
  ),
  'globals.kill': global((tree, at) => tree.kill(at)),
  'globals.order': global((tree, at, reverse: boolean) => tree.order(at, { reverse })),
  'globals.items': global((tree, at) => tree.items(at)),
  'globals.increment': global((tree, at, by: number) => tree.increment(at, by)),
  fhirpath(_, expression: string, input?: Partial<PathNode>[], variables?: JsonObject) {
    const compiled = compileFhirPath(expression);
    const focus = input?.map(({ value, type, backbone }) =>
      type && !isResource(value) ? { value, type, ...(backbone && { backbone }) } : toNode(value),
    );
    const nodes = focus && compiled.nodes(focus, variables);
    return nodes?.map(({ value, type, backbone }) => ({ value, type, backbone }));
  },
};

export async function serveAsk(service: Service, name: string, args: unknown[]): Promise<unknown> {
  const ask = ASKS[name] as (service: Service, ...args: unknown[]) => unknown;
  return ask(service, ...args.map((arg) => arg ?? undefined));
}

/** The arguments of Python's `FhirError`. */
export function errorForPython(error: unknown): JsonObject {
  if (!(error instanceof FhirError)) return { status: 500, message: messageOf(error) };
  const { status, message, issues, headers } = error;
  return { status, message, code: issues[0]?.code, issues, headers };
}
