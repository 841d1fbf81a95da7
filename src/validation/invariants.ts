import { isPrimitive, type Property, type Structure, structureOf } from '../fhir/definitions.js';
import type { PathNode } from '../fhir/fhirpath.js';
import { Invalid, type Issue } from '../fhir/outcome.js';
import type { JsonObject, Resource } from '../fhir/resource.js';
import { Findings, type Step } from './findings.js';
import { invariantsAt, type Scope, satisfies } from './invariant-rules.js';

const ELE_1 = 'breaks ele-1: All FHIR elements must have a @value or children';

/** Runs R4's invariants on a resource that has passed validateStructure, and on all inside it. */
export function validateInvariants(resource: Resource): Issue[] {
  const findings = new Findings(resource.resourceType);
  visitResource(resource, undefined, undefined, findings);
  return findings.issues;
}

function visitResource(
  resource: Resource,
  container: Scope | undefined,
  at: Step | undefined,
  findings: Findings,
): void {
  const contained = (resource.contained ?? []) as Resource[];
  const scope = container
    ? { ...container, resource }
    : { resource, rootResource: resource, containedIds: new Set(contained.map(({ id }) => id)) };
  new Visit(scope, findings).object(resource, resource.resourceType, at);
}

/** A visit to the elements of one resource. */
class Visit {
  readonly #scope: Scope;
  readonly #findings: Findings;

  constructor(scope: Scope, findings: Findings) {
    this.#scope = scope;
    this.#findings = findings;
  }

  object(object: JsonObject, type: string, parent: Step | undefined): void {
    const structure = structureOf(type) as Structure;
    this.#check(type, nodeOf(object, type), parent);
    for (const [key, value] of Object.entries(object)) {
      const property = structure.properties.get(key.replace(/^_/, ''));
      if (!property || value === undefined) continue;
      const items = property.element.array ? (value as unknown[]) : [value];
      for (const [position, item] of items.entries()) {
        if (this.#findings.full) return;
        const at = { parent, structure, key, index: property.element.array ? position : undefined };
        if (item === null) continue;
        if (key === property.name) this.#element(item, property, at);
        else this.#companion(item as JsonObject, object[property.name], at);
      }
    }
  }

  #element(value: unknown, { type, element }: Property, at: Step): void {
    if (type === 'Resource') {
      const container = element.name === 'contained' ? this.#scope : undefined;
      visitResource(value as Resource, container, at, this.#findings);
      return;
    }
    const path = `${at.structure.name}.${element.name}`;
    if (path !== type) this.#check(path, nodeOf(value, type), at);
    if (isPrimitive(type)) return;
    if (hasOnlyId(value as JsonObject)) this.#findings.error(at, 'invariant', ELE_1);
    this.object(value as JsonObject, type, at);
  }

  #companion(companion: JsonObject, values: unknown, at: Step): void {
    const value = at.index === undefined ? values : (values as unknown[] | undefined)?.[at.index];
    const absent = value === undefined || value === null;
    if (absent && hasOnlyId(companion)) this.#findings.error(at, 'invariant', ELE_1);
    this.object(companion, 'Element', at);
  }

  #check(path: string, node: PathNode, at: Step | undefined): void {
    for (const invariant of invariantsAt(path)) {
      const { key, severity, human, expression, type = node.type } = invariant;
      try {
        if (type !== node.type || satisfies(node, invariant, this.#scope)) continue;
        this.#findings[severity](at, 'invariant', `breaks ${key}: ${human} [${expression}]`);
      } catch (error) {
        if (!(error instanceof Invalid)) throw error;
        this.#findings.warning(at, 'processing', `was not checked for ${key}. ${error.message}`);
      }
    }
  }
}

function nodeOf(value: unknown, type: string): PathNode {
  return type.includes('.') ? { value, type: 'BackboneElement', backbone: type } : { value, type };
}

function hasOnlyId(element: JsonObject): boolean {
  return Object.keys(element).every((key) => key === 'id');
}
