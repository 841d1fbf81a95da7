// fhirpath.js, loaded on first use: it takes over 100 ms and 20 MB.
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { lazy } from '../tables.js';

/** The library's wrapper around an element. `_data` is a primitive's `_name` companion. */
export interface EngineNode {
  data: unknown;
  _data: unknown;
  parentResNode: EngineNode | null;
  path: string | null;
  propName: string | null;
  index: number | null;
}

export interface TypeInfo {
  namespace: string;
  name: string;
  is(other: TypeInfo, model: object): boolean;
}

export interface Syntax {
  type: string;
  text?: string;
  children?: Syntax[];
}

export type Evaluate = (input: unknown, variables: object, options?: object) => unknown[];

interface Library {
  parse(expression: string): Syntax;
  compile(expression: string, model: object, options: object): Evaluate;
}

interface Internals {
  ResourceNode: new (
    context: object,
    data: unknown,
    parent: null,
    path: string | null,
    companion: null,
    type: string | null,
  ) => EngineNode;
  TypeInfo: { fromValue(value: unknown): TypeInfo };
  FP_Type: abstract new () => { toJSON(): unknown };
  FP_Decimal_Native: { getDecimal: unknown };
}

export const engine = lazy(() => {
  const require = createRequire(import.meta.url);
  const library: Library = require('fhirpath');
  const model: object = require('fhirpath/fhir-context/r4');
  // The public API types an element by writing a property on it, and cannot say where a primitive
  // came from. Its nodes do neither, but their class is not exported.
  const internals: Internals = require(join(dirname(require.resolve('fhirpath')), 'types.js'));
  const context = { model, getDecimal: internals.FP_Decimal_Native.getDecimal };
  const wrap = (value: unknown, type: string | null = null, path = type) =>
    new internals.ResourceNode(context, value, null, path, null, type);
  return { ...internals, library, model, wrap };
});
