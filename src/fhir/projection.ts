// The _summary and _elements parameters: which parts of a resource an answer shows.
import type { Coding } from 'fhir/r4.js';
import { type ElementDefinition, isPrimitive, type Property, structureOf } from './definitions.js';
import { cloneJson } from './json.js';
import { isObject, isResource, type JsonObject, type Resource } from './resource.js';

export interface Projection {
  summary?: 'true' | 'text' | 'data';
  /** Top-level elements: 'value', 'valueQuantity' or 'Observation.value'. */
  elements?: readonly string[];
}

const SUBSETTED = {
  system: 'http://terminology.hl7.org/CodeSystem/v3-ObservationValue',
  code: 'SUBSETTED',
  display: 'subsetted',
} as const;

const SUMMARIES = {
  // R4 forgets to mark some mandatory and modifier elements as summary.
  true: (element: ElementDefinition) => element.summary || isEssential(element),
  text: (element: ElementDefinition) => element.name === 'text' || element.min > 0,
  data: (element: ElementDefinition) => element.name !== 'text',
};

/** Without these a resource would be invalid, or would seem to say something else. */
function isEssential(element: ElementDefinition): boolean {
  return element.min > 0 || element.modifier;
}

/**
 * Returns a copy, tagged SUBSETTED, with the parts that both `summary` and `elements` let through.
 * If the projection asks for neither, the resource itself comes back.
 */
export function project(resource: Resource, { summary, elements }: Projection): Resource {
  const listed = elements?.length ? namesFor(resource.resourceType, elements) : undefined;
  if (!summary && !listed) return resource;
  const { properties } = structureOf(resource.resourceType) ?? {};
  const subset = cloneJson(resource);
  for (const key of Object.keys(subset)) {
    if (key === 'resourceType' || key === 'id' || key === '_id' || key === 'meta') continue;
    const property = properties?.get(withoutUnderscore(key));
    const shown =
      property &&
      (!summary || SUMMARIES[summary](property.element)) &&
      (!listed || isListed(property, listed));
    if (!shown) delete subset[key];
    else if (summary === 'true') summarize(subset, key, property);
  }
  return tagSubsetted(subset);
}

function namesFor(resourceType: string, elements: readonly string[]): Set<string> {
  const names = new Set<string>();
  for (const element of elements) {
    const [first = '', second = ''] = element.trim().split('.', 2);
    const prefixed = first === resourceType || first === 'Resource' || first === 'DomainResource';
    names.add((prefixed ? second : first).replace('[x]', ''));
  }
  return names;
}

function isListed({ name, element }: Property, listed: ReadonlySet<string>): boolean {
  return listed.has(name) || listed.has(element.name) || isEssential(element);
}

function withoutUnderscore(key: string): string {
  return key.startsWith('_') ? key.slice(1) : key;
}

/** Cuts what an element holds down to its summary, and drops the items that this leaves empty. */
function summarize(holder: JsonObject, key: string, { type, element }: Property): void {
  // No part of an extension is marked as summary, yet a modifier extension is of use only whole.
  if (isPrimitive(type) || type === 'Extension') return;
  const value = holder[key];
  const items = (Array.isArray(value) ? value : [value]).flatMap((item: unknown) => {
    if (type === 'Resource' && isResource(item)) return [project(item, { summary: 'true' })];
    if (!isObject(item)) return [];
    // A mandatory element with nothing to summarize, say one marked absent by an extension, stays.
    const whole = isEssential(element) ? cloneJson(item) : undefined;
    summarizeChildren(item, type);
    return Object.keys(item).length > 0 ? [item] : (whole ?? []);
  });
  if (items.length === 0) delete holder[key];
  else holder[key] = Array.isArray(value) ? items : items[0];
}

function summarizeChildren(object: JsonObject, type: string): void {
  const { properties } = structureOf(type) ?? {};
  for (const key of Object.keys(object)) {
    const property = properties?.get(withoutUnderscore(key));
    if (property && SUMMARIES.true(property.element)) summarize(object, key, property);
    else delete object[key];
  }
}

function tagSubsetted(resource: Resource): Resource {
  const meta = isObject(resource.meta) ? resource.meta : {};
  const tags: Coding[] = Array.isArray(meta.tag) ? meta.tag : [];
  if (!tags.some((tag) => tag?.system === SUBSETTED.system && tag.code === SUBSETTED.code)) {
    resource.meta = Object.assign(meta, { tag: [...tags, { ...SUBSETTED }] });
  }
  return resource;
}
