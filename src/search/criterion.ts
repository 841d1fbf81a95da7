// One parameter of the type being searched, with its modifier and values.
import { notSupported, quote } from '../fhir/outcome.js';
import { isId } from '../fhir/resource.js';
import { compositePresent, matchComposite } from './composite.js';
import { matchingTimes } from './kinds/date.js';
import { type Index, malformed, type Settings } from './kinds/kind.js';
import { matchReference } from './kinds/reference.js';
import type { Parameter } from './parameter.js';
import { anyOf, not, term } from './predicate.js';
import { EVERYTHING, type Predicate } from './query.js';
import { KINDS } from './source.js';

/** Holds when any of the values, which are still escaped, matches. */
export function criterion(
  parameter: Parameter,
  modifier: string | undefined,
  values: readonly string[],
  settings: Settings,
): Predicate {
  if (modifier === 'missing') return anyOf(values.map((value) => missing(parameter, value)));
  if (modifier === 'not' && parameter.type === 'token') {
    return not(criterion(parameter, undefined, values, settings));
  }
  const { kind, indexes, composites } = parameter;
  if (kind !== 'id' && kind !== 'updated' && kind !== 'composite') {
    const match = matcher(parameter, KINDS[kind], modifier, settings);
    return anyOf(indexes.flatMap((index) => values.flatMap((value) => match(index, value))));
  }
  if (modifier !== undefined) throw unsupported(parameter, modifier);
  if (kind === 'id') return { kind, ids: [...new Set(values.filter(isId))] };
  if (kind === 'updated') return anyOf(values.flatMap((value) => updated(value, settings)));
  return anyOf(composites.flatMap((of) => values.map((v) => matchComposite(of, v, settings))));
}

function matcher(
  parameter: Parameter,
  kind: (typeof KINDS)[keyof typeof KINDS],
  modifier: string | undefined,
  settings: Settings,
): (index: Index, value: string) => Predicate | Predicate[] {
  if (modifier === undefined) return (index, value) => kind.match(index, value, settings);
  if (parameter.targets.includes(modifier)) {
    return (index, value) => matchReference(index, value, settings, modifier);
  }
  const modified = kind.modifiers?.get(modifier);
  if (!modified) throw unsupported(parameter, modifier);
  return modified;
}

function unsupported({ code, type }: Parameter, modifier: string): Error {
  return notSupported(
    `The modifier ${quote(`:${modifier}`)} is not supported on the ${type} parameter ${code}`,
  );
}

function updated(value: string, { timezone }: Settings): Predicate[] {
  return matchingTimes(value, timezone).map(({ from, to }) => ({
    kind: 'updated',
    ...(Number.isFinite(from) && { from }),
    ...(Number.isFinite(to) && { to }),
  }));
}

function missing(parameter: Parameter, value: string): Predicate {
  if (value !== 'true' && value !== 'false') throw malformed(value, 'true or false');
  return value === 'true' ? not(present(parameter)) : present(parameter);
}

function present({ kind, indexes, composites }: Parameter): Predicate {
  if (kind === 'id' || kind === 'updated') return EVERYTHING;
  if (kind === 'composite') return anyOf(composites.map(compositePresent));
  return anyOf(indexes.map((index) => KINDS[kind].present?.(index) ?? term(index.main)));
}
