// The parameters that shape a result instead of choosing its matches.
import { Invalid, notSupported, quote } from '../fhir/outcome.js';
import type { QueryParameters } from '../fhir/resource.js';
import type { Catalog } from './catalog.js';
import { type Include, parseIncludes } from './includes.js';
import type { SortKey } from './query.js';

// `_totalMethod` is not FHIR's, and changes nothing: fhirpy adds it to every count.
const NAMES = new Set(
  `_count _sort _total _summary _elements _format _pretty _cursor _type _contained _containedType
   _include _include:iterate _include:recurse _revinclude _revinclude:iterate _revinclude:recurse
   _totalMethod
  `.match(/\S+/g),
);

const TOTALS = ['none', 'estimate', 'accurate'] as const;
const SUMMARIES = ['true', 'text', 'data', 'count', 'false'] as const;
const MAX_SORT_KEYS = 8;

export interface Projection {
  readonly summary: (typeof SUMMARIES)[number] | undefined;
  readonly elements: string[] | undefined;
}

export interface Results extends Projection {
  readonly count: number | undefined;
  readonly sort: SortKey[];
  readonly total: (typeof TOTALS)[number] | undefined;
  readonly includes: Include[];
}

export function isResultParameter(name: string): boolean {
  return NAMES.has(name);
}

/** If `lenient`, sort keys and includes that name an unknown parameter are left out. */
export function parseResults(
  catalog: Catalog,
  type: string,
  parameters: QueryParameters,
  { maxCount, lenient }: { readonly maxCount: number; readonly lenient: boolean },
): Results {
  for (const name of ['_contained', '_containedType']) {
    if ((single(parameters, name) ?? 'false') !== 'false') {
      throw notSupported(`${name} is not supported: contained resources are not searched`);
    }
  }
  return {
    ...parseProjection(parameters),
    count: parseCount(parameters, maxCount),
    sort: parseSort(catalog, type, list(parameters, '_sort'), lenient),
    total: choice(parameters, '_total', TOTALS),
    includes: parseIncludes(catalog, parameters, lenient),
  };
}

export function parseCount(parameters: QueryParameters, maxCount: number): number | undefined {
  const count = single(parameters, '_count');
  if (count === undefined) return undefined;
  if (!/^\d+$/.test(count)) throw new Invalid(`_count must be 0 or more, not ${quote(count)}`);
  return Math.min(Number(count), maxCount);
}

export function parseProjection(parameters: QueryParameters): Projection {
  const elements = list(parameters, '_elements');
  return {
    summary: choice(parameters, '_summary', SUMMARIES),
    elements: elements.length > 0 ? elements : undefined,
  };
}

function parseSort(catalog: Catalog, type: string, keys: string[], lenient: boolean): SortKey[] {
  if (keys.length > MAX_SORT_KEYS) throw new Invalid(`_sort takes ${MAX_SORT_KEYS} keys at most`);
  return keys.flatMap((key): SortKey[] => {
    const descending = key.startsWith('-');
    const code = descending ? key.slice(1) : key;
    const parameter = catalog.parameters(type).get(code);
    if (!parameter && lenient) return [];
    if (!parameter) throw notSupported(`_sort: ${type} has no search parameter ${quote(code)}`);
    const { kind, indexes } = parameter;
    if (kind === 'composite') throw notSupported(`_sort: ${code} is a composite, and has no order`);
    if (kind === 'id' || kind === 'updated') return [{ by: kind, descending }];
    return [{ by: 'term', indexes: [...new Set(indexes.map(({ main }) => main))], descending }];
  });
}

function list(parameters: QueryParameters, name: string): string[] {
  const items = (parameters[name] ?? []).flatMap((item) => item.split(','));
  return [...new Set(items.map((item) => item.trim()).filter(Boolean))];
}

function single(parameters: QueryParameters, name: string): string | undefined {
  const [value, another] = new Set(parameters[name]?.filter(Boolean));
  if (another !== undefined) throw new Invalid(`${name} is given twice, with different values`);
  return value;
}

function choice<T extends string>(
  parameters: QueryParameters,
  name: string,
  allowed: readonly T[],
): T | undefined {
  const value = single(parameters, name);
  const found = allowed.find((known) => known === value);
  if (found || value === undefined) return found;
  throw new Invalid(`${name} must be one of ${allowed.join(', ')}, not ${quote(value)}`);
}
