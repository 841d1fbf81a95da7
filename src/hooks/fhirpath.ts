/** FHIRPath for hook authors. */
import { compileFhirPath, type PathNode } from '../fhir/fhirpath.js';
import { isObject, isResource, type Resource } from '../fhir/resource.js';

export interface TypedValue {
  readonly value: unknown;
  /** `'dateTime'`, `'HumanName'`, `'Patient'`. */
  readonly type: string;
}

interface Options {
  /** Values for `%name`. */
  variables?: Readonly<Record<string, unknown>>;
}

/** The input is a resource, or one or all of the results of an earlier expression. */
interface Expression {
  (input: unknown, options: Options & { types: true }): TypedValue[];
  (input: unknown, options?: Options & { types?: false }): unknown[];
}

interface FhirPath {
  (input: unknown, expression: string, options: Options & { types: true }): TypedValue[];
  (input: unknown, expression: string, options?: Options & { types?: false }): unknown[];
  /** Checks and parses the expression once. */
  compile(expression: string): Expression;
}

/** What each result was, so that `value` still finds `valueQuantity` in a later expression. */
const origins = new WeakMap<object, PathNode>();

/** A value that no expression gave is typed by its JSON kind. */
export function toNode(input: unknown): Resource | PathNode {
  if (isObject(input)) {
    return origins.get(input) ?? (isResource(input) ? input : { value: input, type: 'Element' });
  }
  if (typeof input !== 'number') return { value: input, type: typeof input };
  return { value: input, type: Number.isInteger(input) ? 'integer' : 'decimal' };
}

function compile(expression: string): Expression {
  const compiled = compileFhirPath(expression);
  const evaluate = (input: unknown, options: Options & { types?: boolean } = {}) => {
    const focus = [input ?? []].flat().map(toNode);
    const nodes = compiled.nodes(focus, options.variables);
    return nodes.flatMap((node) => {
      const result = options.types ? { value: node.value, type: node.type } : node.value;
      if (isObject(result) && !isResource(result)) origins.set(result, node);
      return result === undefined ? [] : [result];
    });
  };
  return evaluate as Expression;
}

/** Evaluates FHIRPath. Gives plain values, or with `{ types: true }` each with its FHIR type. */
export const fhirpath = Object.assign(
  (input: unknown, expression: string, options?: Options) => compile(expression)(input, options),
  { compile },
) as FhirPath;
