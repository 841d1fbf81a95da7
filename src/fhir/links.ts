// Finds the links in a resource that a transaction rewrites once its entries have their ids.
import { isPrimitive, isResourceType, type Property, structureOf } from './definitions.js';
import { isObject, isResource, type Resource } from './resource.js';
import { escapeAttribute } from './xml/escape.js';

export type LinkKind = 'reference' | 'uri' | 'narrative';
type Replace = (link: string, kind: LinkKind) => string | undefined;

/** What to do with a JSON property: offer it as a link, or look inside it. */
type Step = LinkKind | 'resource' | Plan;

interface Plan {
  readonly type: string;
  /** Made on the first visit, since types refer to each other in circles. */
  steps?: ReadonlyMap<string, Step>;
}

// Not canonical: a transaction leaves those as they are.
const URI_TYPES = new Set(['uri', 'url', 'oid', 'uuid']);

const plans = new Map<string, Plan>();

/**
 * Offers each link to `replace` and puts the answer, if there is one, in its place. The resource
 * need not be valid: whatever does not fit the definitions is passed over.
 */
export function rewriteLinks(resource: Resource, replace: Replace): void {
  if (isResourceType(resource.resourceType)) {
    visit(resource, planOf(resource.resourceType), replace);
  }
}

function planOf(type: string): Plan {
  const plan = plans.get(type) ?? { type };
  plans.set(type, plan);
  return plan;
}

function stepsOf(type: string): Map<string, Step> {
  const steps = new Map<string, Step>();
  for (const property of structureOf(type)?.properties.values() ?? []) {
    const step = stepOf(type, property);
    if (step) steps.set(property.name, step);
    if (isPrimitive(property.type)) steps.set(`_${property.name}`, planOf('Element'));
  }
  return steps;
}

function stepOf(owner: string, { name, type }: Property): Step | undefined {
  if (owner === 'Reference' && name === 'reference') return 'reference';
  if (owner === 'Extension' && name === 'url') return undefined;
  // The entries of a document or collection refer to each other, not to the transaction's.
  if (owner === 'Bundle' && name === 'entry') return undefined;
  if (URI_TYPES.has(type)) return 'uri';
  if (type === 'xhtml') return 'narrative';
  if (type === 'Resource') return 'resource';
  return isPrimitive(type) ? undefined : planOf(type);
}

function visit(object: unknown, plan: Plan, replace: Replace): void {
  if (!isObject(object)) return;
  plan.steps ??= stepsOf(plan.type);
  for (const name in object) {
    const step = plan.steps.get(name);
    if (step === undefined) continue;
    const value = object[name];
    if (Array.isArray(value)) {
      for (let index = 0; index < value.length; index++) {
        const link = follow(value[index], step, replace);
        if (link !== undefined) value[index] = link;
      }
    } else {
      const link = follow(value, step, replace);
      if (link !== undefined) object[name] = link;
    }
  }
}

/** Returns the text that takes the value's place, if any does. */
function follow(value: unknown, step: Step, replace: Replace): string | undefined {
  if (typeof step === 'object') {
    visit(value, step, replace);
  } else if (step === 'resource') {
    if (isResource(value)) rewriteLinks(value, replace);
  } else if (typeof value === 'string') {
    return step === 'narrative' ? rewriteNarrative(value, replace) : replace(value, step);
  }
  return undefined;
}

// Patterns, not a parser: the narrative may be ill-formed, and its other bytes must stay. A tag is
// taken up to the next '<', which no attribute value can hold.
const TAG = /<!--.*?(?:-->|$)|<!\[CDATA\[.*?(?:]]>|$)|(<(?:[\w.-]+:)?(a|img))(\s[^<]*)/gs;
const ATTRIBUTE = /(\s+([^\s=>]+)\s*=\s*)("[^"]*"|'[^']*')/gy;
const ENTITY = /&(?:amp|lt|gt|quot|apos|#(\d{1,6})|#x([\da-fA-F]{1,5}));/g;
const NAMED_ENTITIES: Readonly<Record<string, string>> = {
  '&amp;': '&',
  '&lt;': '<',
  '&gt;': '>',
  '&quot;': '"',
  '&apos;': "'",
};

function rewriteNarrative(div: string, replace: Replace): string {
  return div.replace(TAG, (tag, start?: string, element?: string, attributes?: string) =>
    attributes === undefined
      ? tag
      : start + rewriteAttribute(attributes, element === 'a' ? 'href' : 'src', replace),
  );
}

function rewriteAttribute(attributes: string, wanted: string, replace: Replace): string {
  return attributes.replace(ATTRIBUTE, (attribute, lead: string, name: string, quoted: string) => {
    if (name !== wanted) return attribute;
    const link = replace(decodeEntities(quoted.slice(1, -1)), 'narrative');
    return link === undefined ? attribute : `${lead}"${escapeAttribute(link)}"`;
  });
}

function decodeEntities(text: string): string {
  return text.replace(
    ENTITY,
    (entity, decimal?: string, hex?: string) =>
      NAMED_ENTITIES[entity] ?? String.fromCodePoint(Number(decimal ?? `0x${hex}`)),
  );
}
