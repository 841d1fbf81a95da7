// The path of a FHIRPath Patch operation: what it may say, and which elements it selects.
import { structureOf } from '../definitions.js';
import { compileFhirPath, type PathNode } from '../fhirpath.js';
import { Invalid, quote } from '../outcome.js';
import type { JsonObject, Resource } from '../resource.js';
import { cannotApply, type Draft } from './draft.js';
import { childrenOf, type Element, objectOf, propertiesNamed, rootOf, typeOf } from './element.js';

export interface Path {
  readonly text: string;
  /** True if it has only names and indexes, so that no stored value decides what it selects. */
  readonly plain: boolean;
  select(draft: Draft): Element[];
}

const MAX_LENGTH = 1000;
const PLAIN_STEP = /^(`?)([A-Za-z][A-Za-z0-9]*)\1(?:\[(\d+)])?$/;

// The path comes from a client and runs on the server's one thread. These are enough to pick an
// element; the others can loop (repeat), backtrack (matches) or multiply their input (select).
const CALLS = new Set(
  `where ofType as is extension resolve first last single tail skip take exists empty not all count
   hasValue startsWith endsWith contains length lower upper toString and or xor implies in`.split(
    /\s+/,
  ),
);

export function parsePath(text: string): Path {
  if (text.length > MAX_LENGTH) throw new Invalid(`the path is over ${MAX_LENGTH} characters long`);
  const steps = text.split('.').map((step) => PLAIN_STEP.exec(step));
  if (steps.every((step) => step !== null)) {
    return { text, plain: true, select: (draft) => follow(draft, steps) };
  }
  checkCalls(text);
  compileFhirPath(text);
  return { text, plain: false, select: (draft) => evaluate(draft, text) };
}

function checkCalls(text: string): void {
  const code = text.replace(/'(?:\\.|[^'\\])*'|`(\w+)`/gs, (_, name?: string) => name ?? '0');
  // A comment could hide a call, and %resource lets each nested where() multiply the work.
  const [symbol] = /[%/`'"]/.exec(code) ?? [];
  if (symbol) throw new Invalid(`the path may not have ${quote(symbol)} outside a string`);
  for (const [, name = ''] of code.matchAll(/\b(\w+)\s*\(/g)) {
    if (!CALLS.has(name)) {
      throw new Invalid(`a patch's path may not call ${quote(name)}`, { code: 'not-supported' });
    }
  }
}

/** Unlike FHIRPath, refuses a misspelt name, which would let a delete succeed and do nothing. */
function follow(draft: Draft, steps: readonly RegExpExecArray[]): Element[] {
  const root = rootOf(draft);
  let elements = [root];
  for (const [position, [, , name = '', index]] of steps.entries()) {
    if (position > 0 || ![typeOf(root), 'Resource', 'DomainResource'].includes(name)) {
      // The type of a choice or of a contained resource is stored data, and varies.
      const [first] = elements;
      const fixed = first && (first === root || isOfFixedType(first));
      if (fixed && propertiesNamed(typeOf(first), name).length === 0) {
        throw cannotApply(`the path has ${quote(name)}, which is no element there`);
      }
      elements = elements.flatMap((element) => childrenOf(element, name));
      draft.countValues(elements.length);
    }
    if (index !== undefined) elements = elements.slice(Number(index), Number(index) + 1);
  }
  return elements;
}

function isOfFixedType({ property, parent }: Element): boolean {
  if (!parent) return true;
  return !property.element.choice && property.type !== 'Resource' && isOfFixedType(parent);
}

function evaluate(draft: Draft, text: string): Element[] {
  const root = rootOf(draft);
  const resource = draft.top.resource as Resource;
  draft.countVisit(resource, 0);
  let nodes: PathNode[];
  try {
    nodes = compileFhirPath(text).nodes(resource);
  } catch {
    // The engine's message may hold stored values.
    throw cannotApply(`the path ${quote(text)} cannot be evaluated on this resource`);
  }
  const owners = ownersUnder(root, new Map());
  return nodes.map(({ value, location }) => {
    if (value === resource) return root;
    const parent = location ? owners.get(location.holder) : undefined;
    const property =
      parent && location && structureOf(typeOf(parent))?.properties.get(location.key);
    if (location && property) {
      return { parent, holder: location.holder, property, index: location.index ?? 0 };
    }
    const contained = owners.get(value as JsonObject);
    if (contained) return contained;
    throw cannotApply(`the path ${quote(text)} gives something that is no part of this resource`);
  });
}

/** Maps each object under an element to the element that it stands for. */
function ownersUnder(element: Element, owners: Map<JsonObject, Element>): Map<JsonObject, Element> {
  const object = objectOf(element);
  if (!object) return owners;
  owners.set(object, element);
  for (const name of new Set(Object.keys(object).map((key) => key.replace(/^_/, '')))) {
    for (const child of childrenOf(element, name)) ownersUnder(child, owners);
  }
  return owners;
}
