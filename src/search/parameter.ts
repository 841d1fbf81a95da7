// Turns the SearchParameter definitions of one resource type into indexes.
import { resourceTypes, type SearchParameterDefinition } from '../fhir/definitions.js';
import { Invalid, quote } from '../fhir/outcome.js';
import { type Composite, componentsOf, compositesOf, type PartKind } from './composite.js';
import { type Branch, branchesOf } from './expression.js';
import type { Index } from './kinds/kind.js';
import { appliesTo, type KindName, type Source, sourceOf } from './source.js';

/** A search parameter as it applies to one resource type. */
export interface Parameter {
  readonly code: string;
  readonly url: string;
  readonly type: SearchParameterDefinition['type'];
  /** The types that a reference parameter can lead to. */
  readonly targets: readonly string[];
  readonly kind: KindName | 'composite' | 'id' | 'updated';
  /** It matches when any of its indexes or composites does. */
  readonly indexes: readonly Index[];
  readonly composites: readonly Composite[];
}

const SPECIAL = new Map<string, Parameter['kind']>([
  ['_id', 'id'],
  ['_lastUpdated', 'updated'],
]);

export function isEveryType(base: string): boolean {
  return base === 'Resource' || base === 'DomainResource';
}

const parsed = new WeakMap<SearchParameterDefinition, Branch[]>();

/** One definition can serve dozens of types, with a branch for each. */
function branchesIn(definition: SearchParameterDefinition, expression: string): Branch[] {
  const branches = parsed.get(definition) ?? branchesOf(expression);
  parsed.set(definition, branches);
  return branches;
}

/** The parameters of one resource type, and the sources that feed them. */
export class ParameterSet {
  readonly parameters = new Map<string, Parameter>();
  readonly sources = new Map<string, Source>();
  readonly #type: string;
  readonly #kindOf: (url: string) => PartKind | undefined;
  readonly #keyOfName = new Map<string, string>();

  /** `kindOf` looks up the parameter that a composite's component refers to. */
  constructor(type: string, kindOf: (url: string) => PartKind | undefined) {
    this.#type = type;
    this.#kindOf = kindOf;
  }

  /**
   * Adds nothing if the code is taken or the expression selects nothing here, and throws Invalid
   * if the definition cannot be indexed. Composites come last, to find what can drive them.
   */
  add(definition: SearchParameterDefinition): void {
    const { code, url, type, expression } = definition;
    if (!expression || type === 'special' || this.parameters.has(code)) return;
    const kind = SPECIAL.get(code) ?? (code === 'phonetic' && type === 'string' ? code : type);
    const branches = branchesIn(definition, expression).filter((branch) =>
      appliesTo(branch, this.#type),
    );
    const parameter = { code, url, type, kind, targets: [], indexes: [], composites: [] };
    if (kind === 'id' || kind === 'updated') this.parameters.set(code, parameter);
    else if (kind === 'composite') {
      const components = componentsOf(definition, this.#kindOf);
      if (!components) return;
      const composites = branches.flatMap((branch) =>
        compositesOf(this.#type, branch, components, (key) => this.sources.has(key)),
      );
      const sources = composites.flatMap((composite) => composite.sources);
      this.#register({ ...parameter, composites }, sources);
    } else {
      const sources = branches.flatMap((branch) => sourceOf(this.#type, kind, branch) ?? []);
      const indexes = sources.map(({ index }) => index);
      const targets = kind === 'reference' ? targetsOf(definition, indexes) : [];
      this.#register({ ...parameter, indexes, targets }, sources);
    }
  }

  #register(parameter: Parameter, sources: readonly Source[]): void {
    if (sources.length === 0) return;
    for (const { key, names } of sources) {
      for (const name of names) {
        if ((this.#keyOfName.get(name) ?? key) !== key) {
          throw new Invalid(
            `The index name of ${quote(parameter.code)} is taken; word its expression another way`,
          );
        }
        this.#keyOfName.set(name, key);
      }
    }
    for (const source of sources) this.sources.set(source.key, source);
    this.parameters.set(parameter.code, parameter);
  }
}

function targetsOf({ target }: SearchParameterDefinition, indexes: readonly Index[]) {
  const only = indexes.flatMap((index) => index.only ?? []);
  if (only.length === indexes.length) return [...new Set(only)];
  return target?.length && !target.some(isEveryType) ? target : resourceTypes();
}
