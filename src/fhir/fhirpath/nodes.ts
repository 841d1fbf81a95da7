import { isObject, isResource, type JsonObject, type Resource } from '../resource.js';
import { type EngineNode, engine } from './engine.js';

/** Where an element is: `holder[key]`, or `holder[key][index]` if it repeats. */
export interface Location {
  /** For the id or extension of a primitive, its `_name` companion. */
  readonly holder: JsonObject;
  /** The JSON name: 'valueQuantity'. Never starts with an underscore. */
  readonly key: string;
  readonly index?: number;
}

export interface PathNode {
  /** Undefined for a primitive that has extensions and no value. */
  readonly value: unknown;
  /** 'dateTime', 'HumanName', 'Patient', 'BackboneElement'. */
  readonly type: string;
  /** For a backbone element, its name for `structureOf`: 'Patient.contact'. */
  readonly backbone?: string;
  /** Absent for the input resource itself and for computed values. */
  readonly location?: Location;
}

/** What the engine returned for a node, so that a later expression goes on from there. */
const origins = new WeakMap<object, unknown>();

const upperFirst = (name: string) => name.charAt(0).toUpperCase() + name.slice(1);
const lowerFirst = (name: string) => name.charAt(0).toLowerCase() + name.slice(1);

function typeOf(result: unknown): string {
  const { namespace, name } = engine().TypeInfo.fromValue(result);
  return namespace === 'System' && name !== 'Quantity' ? lowerFirst(name) : name;
}

function locate(node: EngineNode): Location | undefined {
  const { parentResNode: parent, propName, index } = node;
  if (!parent || !propName || propName.startsWith('_')) return undefined;
  const complex = isObject(parent.data) && !(parent.data instanceof engine().FP_Type);
  const holder = complex ? parent.data : parent._data;
  if (!isObject(holder)) return undefined;
  const has = (key: string) => Object.hasOwn(holder, key) || Object.hasOwn(holder, `_${key}`);
  const key = has(propName) ? propName : propName + upperFirst(typeOf(node));
  if (!has(key)) return undefined;
  return index === null ? { holder, key } : { holder, key, index };
}

/** The engine follows any JavaScript property, so `Patient.__proto__` is a result to it. */
function isElement(node: EngineNode): boolean {
  return !node.parentResNode || (locate(node) !== undefined && isElement(node.parentResNode));
}

function plain(value: unknown): unknown {
  if (typeof value === 'bigint') return value.toString();
  return value instanceof engine().FP_Type ? value.toJSON() : (value ?? undefined);
}

export function toValues(results: unknown[]): unknown[] {
  const { ResourceNode } = engine();
  return results
    .filter((result) => !(result instanceof ResourceNode) || isElement(result))
    .map((result) => plain(result instanceof ResourceNode ? result.data : result))
    .filter((value) => value !== undefined);
}

export function toNodes(results: unknown[]): PathNode[] {
  const nodes: PathNode[] = [];
  for (const result of results) {
    const wrapped = result instanceof engine().ResourceNode ? result : undefined;
    if (wrapped && !isElement(wrapped)) continue;
    const type = typeOf(result);
    const location = wrapped && locate(wrapped);
    const backbone = (type === 'BackboneElement' || type === 'Element') && wrapped?.path;
    const node = {
      value: plain(wrapped ? wrapped.data : result),
      type,
      ...(backbone && { backbone }),
      ...(location && { location }),
    };
    origins.set(node, result);
    nodes.push(node);
  }
  return nodes;
}

export function toEngine(input: Resource | PathNode): unknown {
  if (isResource(input)) return engine().wrap(input);
  return origins.get(input) ?? engine().wrap(input.value, input.type, input.backbone);
}

/** A variable's value for the engine: earlier nodes are unwrapped, anything else stays. */
export function toEngineVariable(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toEngineVariable);
  return isObject(value) ? (origins.get(value) ?? value) : value;
}

/** %resource and %rootResource for an input. They differ inside a contained resource. */
export function resourcesAround(input: unknown): { resource: unknown; rootResource: unknown } {
  let node = input instanceof engine().ResourceNode ? input : null;
  while (node && !isResource(node.data)) node = node.parentResNode;
  const resource = node;
  while (node?.propName === 'contained') node = node.parentResNode;
  return { resource, rootResource: node };
}
