/** The searches that a load makes for conditional references and `ifNoneExist`. */
import type { Bundle } from 'fhir/r4.js';
import { rewriteLinks } from '../../fhir/links.js';
import { FhirError, Invalid, quote } from '../../fhir/outcome.js';
import { isId, isObject, type Resource } from '../../fhir/resource.js';
import { formatQuery, parseQuery } from '../../repository/request/query-string.js';
import { conditionalReference } from '../../repository/search/conditional.js';
import { isResultParameter } from '../../search/results.js';
import { causeOf, requireUsable, type Target } from './target.js';

/** `Type/id`, undefined if nothing matches, or why the condition cannot name one resource. */
type Found = string | undefined | FhirError;

const MOST_REMEMBERED = 20_000;

export class Lookups {
  readonly #target: Target;
  readonly #signal: AbortSignal;
  readonly #known = new Map<string, Found | Promise<Found>>();

  constructor(target: Target, signal: AbortSignal) {
    this.#target = target;
    this.#signal = signal;
  }

  /**
   * Replaces the conditional references that match one resource, and gives those that match none.
   * Any other is left for the target to refuse in its own words.
   */
  async resolveIn(resource: Resource): Promise<string[]> {
    const open: string[] = [];
    rewriteLinks(resource, (link, kind) => {
      if (kind !== 'reference' || !conditionalReference(link)) return undefined;
      const known = this.#known.get(link);
      if (typeof known === 'string') return known;
      open.push(link);
      return undefined;
    });
    if (open.length === 0) return open;
    const found = new Map<string, Found>();
    for (const link of open) found.set(link, await this.#remembered(link));
    rewriteLinks(resource, (link, kind) => {
      const target = kind === 'reference' ? found.get(link) : undefined;
      return typeof target === 'string' ? target : undefined;
    });
    return open.filter((link) => found.get(link) === undefined);
  }

  async search(condition: string): Promise<Found> {
    const [type, query] = conditionalReference(condition) as [string, string];
    const criteria = selectingCriteria(query);
    if (!criteria) return new Invalid(`The condition ${quote(condition)} selects nothing`);
    const path = `${type}?${criteria}&_count=2`;
    const request = { method: 'GET', path, prefer: 'handling=strict', repeatable: true } as const;
    const answer = await this.#target.send(request, this.#signal);
    requireUsable(answer);
    if (answer.status !== 200 || !isObject(answer.json)) {
      return new Invalid(`The search for ${quote(condition)} failed: ${causeOf(answer)}`);
    }
    const ids = ((answer.json as unknown as Bundle).entry ?? []).flatMap(({ resource }) =>
      resource?.resourceType === type && isId(resource.id) ? resource.id : [],
    );
    if (ids.length < 2) return ids[0] && `${type}/${ids[0]}`;
    return new FhirError(412, `The condition ${quote(condition)} matches more than one ${type}`);
  }

  async #remembered(link: string): Promise<Found> {
    if (this.#known.has(link)) return this.#known.get(link);
    if (this.#known.size >= MOST_REMEMBERED) this.#known.clear();
    const search = this.search(link);
    this.#known.set(link, search);
    const found = await search;
    this.#known.set(link, found);
    return found;
  }
}

/** Undefined if a search would pass over a parameter, and so could match a stranger. */
function selectingCriteria(query: string): string | undefined {
  try {
    const criteria = parseQuery(query);
    const selects = Object.entries(criteria).every(
      ([name, values]) => !isResultParameter(name) && values.every((value) => /[^\s,]/.test(value)),
    );
    return (selects && formatQuery(criteria)) || undefined;
  } catch {
    return undefined;
  }
}
