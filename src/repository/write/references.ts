import { rewriteLinks } from '../../fhir/links.js';
import { FhirError, Invalid, type Issue, issue, quote } from '../../fhir/outcome.js';
import type { Resource } from '../../fhir/resource.js';
import type { Call } from '../call.js';
import { preference } from '../request/headers.js';
import { parseQuery } from '../request/query-string.js';
import { conditionalReference, matchOne } from '../search/conditional.js';

/** Replaces references such as `Practitioner?identifier=123`, searching once for each. */
export class ConditionalReferences {
  readonly #call: Call;
  readonly #targets = new Map<string, string | undefined>();

  constructor(call: Call) {
    this.#call = call;
  }

  /**
   * Gives a warning for each reference that `Prefer: unresolved-references=keep` let stand.
   * References that `before` has too are left as they are.
   */
  async resolveIn(resource: Resource, before?: Resource): Promise<Issue[]> {
    const standing: string[] = [];
    if (before) rewriteLinks(before, (link) => void (link.includes('?') && standing.push(link)));
    const isDue = (link: string, kind: string): boolean =>
      kind === 'reference' && !standing.includes(link);
    const open: string[] = [];
    const replace = (link: string, kind: string): string | undefined =>
      isDue(link, kind) ? this.#targets.get(link) : undefined;
    rewriteLinks(resource, (link, kind) => {
      const target = replace(link, kind);
      if (!target && isDue(link, kind) && conditionalReference(link)) open.push(link);
      return target;
    });
    if (open.length === 0) return [];

    const warnings: Issue[] = [];
    for (const link of open) {
      if (!this.#targets.has(link)) this.#targets.set(link, await this.#search(link));
      if (this.#targets.get(link)) continue;
      const text = `The conditional reference ${quote(link)} matches no resource`;
      if (preference(this.#call.headers, 'unresolved-references') !== 'keep') {
        throw new Invalid(`${text}; store its target first`, { code: 'not-found' });
      }
      warnings.push(issue('warning', 'not-found', `${text}, and is kept as written`));
    }
    if (warnings.length < open.length) rewriteLinks(resource, replace);
    return warnings;
  }

  async #search(link: string): Promise<string | undefined> {
    const [type, query] = conditionalReference(link) as [string, string];
    try {
      const found = await matchOne(this.#call, type, parseQuery(query), false);
      return found && `${type}/${found.id}`;
    } catch (error) {
      if (!(error instanceof FhirError) || ![400, 412].includes(error.status)) throw error;
      const message = `In the conditional reference ${quote(link)}: ${error.message}`;
      throw new FhirError(error.status, message, { code: error.issues[0]?.code });
    }
  }
}
