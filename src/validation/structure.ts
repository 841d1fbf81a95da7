// Walks a resource, holding each object to its schema and to the few rules that a schema cannot
// state: those on digits, XHTML, concepts, rival choices and `_name` companions.
import {
  type ElementDefinition,
  isResourceType,
  type Property,
  resourceTypes,
} from '../fhir/definitions.js';
import { numberText } from '../fhir/json.js';
import type { Issue } from '../fhir/outcome.js';
import { isObject, isResource, type JsonObject } from '../fhir/resource.js';
import { Findings, type Step } from './findings.js';
import { narrativeFault } from './narrative.js';
import { suggestion } from './near-name.js';
import { planFor } from './plan.js';
import { MIN_INTEGER, NOT_XML } from './primitives.js';
import { kindOf, LEAVE_OUT, reportSchemaErrors, shown } from './schema-errors.js';
import { conceptFault } from './value-sets.js';

export interface StructureOptions {
  /** What expressions start with, in place of the resource type: 'Bundle.entry[2].resource'. */
  path?: string;
  /** Leaves the contents of a Bundle's own entry.resource elements unchecked. */
  shallowBundle?: boolean;
}

/** Parsed JSON has a lower limit already. This one is for what a hook builds, cycles included. */
const MAX_DEPTH = 256;

/** Checks everything about a resource but its invariants. No issues means that it is valid. */
export function validateStructure(resource: unknown, options: StructureOptions = {}): Issue[] {
  const known = isResource(resource) && isResourceType(resource.resourceType);
  const findings = new Findings(options.path ?? (known ? resource.resourceType : 'Resource'));
  new Walk(findings, options.shallowBundle === true).resource(resource, undefined);
  return findings.issues;
}

class Walk {
  readonly #findings: Findings;
  readonly #shallowBundle: boolean;
  #depth = 0;

  constructor(findings: Findings, shallowBundle: boolean) {
    this.#findings = findings;
    this.#shallowBundle = shallowBundle;
  }

  resource(value: unknown, at: Step | undefined): void {
    if (!this.#isObject(value, at)) return;
    if (this.#shallowBundle && at?.structure.name === 'Bundle.entry' && !at.parent?.parent) return;
    const type = value.resourceType;
    if (typeof type !== 'string') {
      this.#findings.error(at, 'structure', 'needs a resourceType, such as "Patient".');
    } else if (isResourceType(type)) {
      this.#object(value, type, at);
    } else {
      const text = `has the resourceType ${shown(type)}, which is not an R4 resource type.`;
      this.#findings.error(at, 'structure', text + suggestion(type, resourceTypes()));
    }
  }

  #isObject(value: unknown, at: Step | undefined): value is JsonObject {
    if (isObject(value)) return true;
    const text =
      value === null && at
        ? `is null. ${LEAVE_OUT}`
        : `must be a single JSON object, not ${kindOf(value)}.`;
    this.#findings.error(at, 'structure', text);
    return false;
  }

  #object(object: JsonObject, type: string, parent: Step | undefined): void {
    const findings = this.#findings;
    if (this.#depth === MAX_DEPTH) {
      findings.error(parent, 'structure', `is nested deeper than ${MAX_DEPTH} levels.`);
      return;
    }
    const { structure, validate, tasks } = planFor(type);
    if (!validate(object)) reportSchemaErrors(object, structure, parent, findings);
    let empty = true;
    let choices: Map<ElementDefinition, string> | undefined;
    this.#depth++;
    for (const key in object) {
      if (object[key] === undefined) continue;
      if (findings.full) return;
      empty = false;
      const task = tasks.get(key);
      if (!task) continue;
      const { kind, property } = task;
      const at = { parent, structure, key, index: undefined };
      if (property.element.choice) {
        choices ??= new Map();
        this.#choice(choices, property, at);
      }
      if (kind === 'companion') this.#companion(object, property, at);
      else if (kind === 'primitive') this.#primitive(object, property, at);
      else this.#complex(object[key], property, at);
    }
    this.#depth--;
    if (empty) findings.error(parent, 'structure', `is empty. ${LEAVE_OUT}`);
  }

  #choice(chosen: Map<ElementDefinition, string>, { name, element }: Property, at: Step): void {
    const rival = chosen.get(element) ?? name;
    chosen.set(element, rival);
    if (rival === name) return;
    const text = `cannot stand beside ${rival}: ${element.name}[x] takes one type. Keep one of them.`;
    this.#findings.error(at, 'structure', text);
  }

  #complex(value: unknown, property: Property, at: Step): void {
    if (!property.element.array) {
      this.#child(value, property, at);
    } else if (Array.isArray(value)) {
      const { parent, structure, key } = at;
      for (let index = 0; index < value.length && !this.#findings.full; index++) {
        this.#child(value[index], property, { parent, structure, key, index });
      }
    }
  }

  #child(value: unknown, { type, element }: Property, at: Step): void {
    if (type === 'Resource') {
      this.resource(value, at);
    } else if (this.#isObject(value, at)) {
      this.#object(value, type, at);
      const fault = element.binding && conceptFault(value, element.binding);
      if (fault) this.#findings.error(at, 'code-invalid', `${fault}.`);
    }
  }

  #primitive(object: JsonObject, { name, type, element }: Property, at: Step): void {
    const value = object[name];
    if (typeof value === 'number') {
      this.#digits(object, name, type, at);
    } else if (type === 'xhtml') {
      const fault =
        typeof value === 'string' && value && !NOT_XML.test(value) && narrativeFault(value);
      if (fault) this.#findings.error(at, 'value', fault);
    } else if (element.array && Array.isArray(value)) {
      const companions = object[`_${name}`];
      for (let index = 0; index < value.length && !this.#findings.full; index++) {
        const item = value[index];
        if (typeof item === 'number') this.#digits(value, index, type, { ...at, index });
        if (item !== null || (Array.isArray(companions) && companions[index])) continue;
        const text = `is null, which only holds a place for an item of _${name}. Remove it.`;
        this.#findings.error({ ...at, index }, 'structure', text);
      }
    }
  }

  #digits(holder: object, key: string | number, type: string, at: Step): void {
    if (MIN_INTEGER[type] === undefined) return;
    const text = numberText(holder, key);
    if (!Number.isSafeInteger(Number(text))) return;
    if (type === 'integer' ? /[.eE]/.test(text) : /[.eE]|-0/.test(text)) {
      const advice = `is a whole number, so write it as ${Number(text)}, not ${shown(text)}.`;
      this.#findings.error(at, 'value', advice);
    }
  }

  #companion(object: JsonObject, { name, element }: Property, at: Step): void {
    const companion = object[at.key];
    if (!element.array) {
      if (this.#isObject(companion, at)) this.#object(companion, 'Element', at);
      return;
    }
    if (!Array.isArray(companion)) return;
    const values = object[name];
    if (Array.isArray(values) && values.length !== companion.length) {
      const text = `must have as many items as ${name} (${values.length}). Pad with null.`;
      this.#findings.error(at, 'structure', text);
    }
    for (let index = 0; index < companion.length && !this.#findings.full; index++) {
      const item = companion[index];
      if (item === null && values !== undefined) continue;
      const step = { ...at, index };
      if (this.#isObject(item, step)) this.#object(item, 'Element', step);
    }
  }
}
