// R4's invariants as tests. Most run as published; the ones here are wrong or slow that way.
import { compileFhirPath, type PathNode } from '../fhir/fhirpath.js';
import { isObject, type JsonObject, type Resource } from '../fhir/resource.js';
import { readTable } from '../fhir/tables.js';

export interface Invariant {
  key: string;
  severity: 'error' | 'warning';
  human: string;
  expression: string;
  /** Set where it holds for only one of a choice element's types. */
  type?: string;
}

export type Scope = {
  resource: Resource;
  rootResource: Resource;
  /** The ids of the root resource's contained resources. */
  containedIds: ReadonlySet<unknown>;
};

/** Best-practice advice, such as "have a narrative", which most sound resources do not follow. */
const ADVICE = ['dom-6', 'con-3'];

const CORRECTED: Readonly<Record<string, string>> = {
  // Published with System.Boolean, which no FHIR element is.
  'que-7': "operator = 'exists' implies (answer is boolean)",
  // `in` fails on more than one `when`.
  'tim-9': "offset.empty() or (when.exists() and when.all(($this in ('C'|'CM'|'CD'|'CV')).not()))",
  // Quantities compare only if both are UCUM, though most ranges have one unit of any kind.
  'rng-2': `low.value.hasValue() and high.value.hasValue() implies iif(
    low.code.exists() and high.code.exists() and low.system = %ucum and high.system = %ucum,
    low <= high, low.code ~ high.code and low.unit ~ high.unit implies low.value <= high.value)`,
};

const objectOf = ({ value }: PathNode) => value as JsonObject;
const containedIn = (resource: JsonObject) => (resource.contained ?? []) as Resource[];

/** Every string that starts with '#', which covers references, canonicals and URIs in one pass. */
function localLinks(value: unknown, links = new Set<string>()): Set<string> {
  if (typeof value === 'string') {
    if (value.startsWith('#')) links.add(value);
  } else if (isObject(value) || Array.isArray(value)) {
    for (const child of Object.values(value)) localLinks(child, links);
  }
  return links;
}

function hasContent(div: string): boolean {
  return /<(?:\w+:)?img\b/.test(div) || /\S/.test(div.replace(/<[^<>]*>/g, ''));
}

const NATIVE: Readonly<Record<string, (node: PathNode, scope: Scope) => boolean>> = {
  // As published it walks the whole resource four times for each contained one.
  'dom-3'(node) {
    const contained = containedIn(objectOf(node));
    if (contained.length === 0) return true;
    const links = localLinks(node.value);
    return contained.every((inner) => links.has(`#${inner.id}`) || localLinks(inner).has('#'));
  },
  // On every reference, and as published linear in the number of contained resources.
  'ref-1'(node, { containedIds }) {
    const { reference } = objectOf(node);
    if (typeof reference !== 'string' || !reference.startsWith('#')) return true;
    return reference === '#' || containedIds.has(reference.slice(1));
  },
  // On every extension, where the engine would try each of value[x]'s fifty names.
  'ext-1'(node) {
    const extension = objectOf(node);
    const hasValue = Object.keys(extension).some((key) => /^_?value/.test(key));
    return hasValue !== (extension.extension !== undefined);
  },
  // The published regexes have escapes that JavaScript refuses in Unicode mode. Those of eld-19 and
  // eld-20 are not anchored, so they ask for no more than one fitting character.
  'eld-16': (node) => /^[\w/[\]@-]*$/.test(String(objectOf(node).sliceName ?? '')),
  'eld-19': (node) => /[^\s.,:;'"/|?!@#$%&*()[\]{}]/.test(String(objectOf(node).path)),
  'eld-20': (node) => /[A-Za-z]/.test(String(objectOf(node).path)),
  // Both are published as htmlChecks(), so each fault would be reported as the other too.
  'txt-1': (node, scope) => !hasContent(node.value as string) || holds('htmlChecks()', node, scope),
  'txt-2': (node) => hasContent(node.value as string),
};

/** Only false breaks an invariant: many of R4's give nothing when an optional element is absent. */
function holds(expression: string, node: PathNode, { resource, rootResource }: Scope): boolean {
  return compileFhirPath(expression).values(node, { resource, rootResource })[0] !== false;
}

export function satisfies(node: PathNode, { key, expression }: Invariant, scope: Scope): boolean {
  return NATIVE[key]?.(node, scope) ?? holds(CORRECTED[key] ?? expression, node, scope);
}

const byType = new Map<string, Record<string, Invariant[]>>();

/** The invariants on a type ('Period') or an element ('Patient.contact'). */
export function invariantsAt(path: string): readonly Invariant[] {
  const [type = ''] = path.split('.', 1);
  let table = byType.get(type);
  if (!table) {
    const published = Object.entries(readTable<Record<string, Invariant[]>>(`invariants/${type}`));
    table = Object.fromEntries(
      published.map(([at, list]) => [at, list.filter(({ key }) => !ADVICE.includes(key))]),
    );
    byType.set(type, table);
  }
  return table[path] ?? [];
}
