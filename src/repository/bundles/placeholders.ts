import { rewriteLinks } from '../../fhir/links.js';
import { Invalid, quote } from '../../fhir/outcome.js';
import type { Resource } from '../../fhir/resource.js';

const RESTFUL = /^(https?:\/\/.+\/)[A-Z][A-Za-z]+\/[A-Za-z0-9.-]{1,64}$/;

/** A URN that is a whole search value. After `system|` it is an identifier, not a link. */
const URN_VALUE = /(?<=[=,])urn(?::|%3A)(?:uuid|oid)(?::|%3A)[\w.-]+(?=$|[,&])/gi;
const NOT_A_LINK = /^(?:[^=]*(?:identifier|url)=)/;

/** What the `fullUrl` of each entry of a transaction has come to stand for. */
export class Placeholders {
  readonly #targets = new Map<string, string>();
  /** A resource whose canonical URL is its `fullUrl` is still cited by that URL afterwards. */
  readonly #canonical = new Set<string>();

  add(fullUrl: string, target: string, resource: unknown): void {
    if ((this.#targets.get(fullUrl) ?? target) !== target) {
      throw new Invalid(
        `Two entries have the fullUrl ${quote(fullUrl)}, so a link to it is ambiguous`,
      );
    }
    this.#targets.set(fullUrl, target);
    if ((resource as Resource | undefined)?.url === fullUrl) this.#canonical.add(fullUrl);
  }

  /**
   * `fullUrl` is that of the resource's own entry, which its relative references start from.
   * Tells whether the resource may have a conditional reference, which spares a second walk.
   */
  fill(resource: Resource, fullUrl: string | undefined): boolean {
    if (this.#targets.size === 0) return true;
    const base = fullUrl?.startsWith('http') ? RESTFUL.exec(fullUrl)?.[1] : undefined;
    let hasQuery = false;
    rewriteLinks(resource, (link, kind) => {
      const target = this.#targets.get(link) ?? (base && this.#targets.get(base + link));
      if (target) return kind === 'uri' && this.#canonical.has(link) ? undefined : target;
      if (kind === 'reference' && link.includes('?')) {
        hasQuery = true;
        return this.fillQuery(link);
      }
      const hash = link.indexOf('#');
      const whole = hash > 0 ? this.#targets.get(link.slice(0, hash)) : undefined;
      return whole && whole + link.slice(hash);
    });
    return hasQuery;
  }

  /** Fills in search criteria such as `subject=urn:uuid:...`. */
  fillQuery(query: string): string {
    if (!mentionsPlaceholder(query)) return query;
    const fill = (urn: string): string => this.#targets.get(decodeURIComponent(urn)) ?? urn;
    return query
      .split('&')
      .map((pair) => (NOT_A_LINK.test(pair) ? pair : pair.replace(URN_VALUE, fill)))
      .join('&');
  }
}

export function mentionsPlaceholder(query: string | undefined): boolean {
  return query?.includes('=') === true && query.search(URN_VALUE) >= 0;
}
