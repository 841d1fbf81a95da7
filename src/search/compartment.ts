import { compartmentParameters } from '../fhir/definitions.js';
import type { Catalog } from './catalog.js';
import { escapeValue } from './escape.js';
import { matchReference } from './kinds/reference.js';
import { anyOf } from './predicate.js';
import type { Predicate } from './query.js';

/**
 * Holds for the resources of `type` in the compartment of `compartmentType/id`, which includes
 * that resource itself. Undefined if no resource of the type is ever in such a compartment.
 */
export function inCompartment(
  catalog: Catalog,
  compartmentType: string,
  id: string,
  type: string,
  bases: readonly string[],
): Predicate | undefined {
  const definition = compartmentParameters(compartmentType);
  const codes = definition?.get(type) ?? [];
  const focal: Predicate[] = type === compartmentType ? [{ kind: 'id', ids: [id] }] : [];
  if (!definition || codes.length + focal.length === 0) return undefined;
  const reference = escapeValue(`${compartmentType}/${id}`);
  const referring = codes
    .flatMap((code) => catalog.parameters(type).get(code)?.indexes ?? [])
    .flatMap((index) => matchReference(index, reference, { bases }));
  return anyOf([...focal, ...referring]);
}
