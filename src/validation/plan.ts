import type { ValidateFunction } from 'ajv';
import { isPrimitive, type Property, type Structure, structureOf } from '../fhir/definitions.js';
import { MIN_INTEGER } from './primitives.js';
import { quickValidator, takesCompanion } from './schemas.js';

interface Task {
  kind: 'primitive' | 'companion' | 'complex';
  property: Property;
}

/** What checking an instance of a structure takes, worked out once. */
export interface Plan {
  structure: Structure;
  validate: ValidateFunction;
  /** By JSON name, for the properties that the schema does not cover in full. */
  tasks: Map<string, Task>;
}

const plans = new Map<string, Plan>();

export function planFor(type: string): Plan {
  let plan = plans.get(type);
  if (!plan) {
    const structure = structureOf(type) as Structure;
    plan = { structure, validate: quickValidator(structure), tasks: tasksOf(structure) };
    plans.set(type, plan);
  }
  return plan;
}

function tasksOf({ properties }: Structure): Map<string, Task> {
  const tasks = new Map<string, Task>();
  for (const property of properties.values()) {
    const { name, type, element } = property;
    if (!isPrimitive(type)) {
      tasks.set(name, { kind: 'complex', property });
    } else if (element.choice || element.array || type === 'xhtml' || type in MIN_INTEGER) {
      tasks.set(name, { kind: 'primitive', property });
    }
    if (takesCompanion(property)) tasks.set(`_${name}`, { kind: 'companion', property });
  }
  return tasks;
}
