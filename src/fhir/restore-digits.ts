import { type Holder, type Key, keptDigits, numberText, setNumber } from './digits.js';

interface Site {
  holder: Holder;
  key: Key;
  kept: boolean;
  /** The nearest array item around the number, which tells equal numbers apart. */
  item: object | undefined;
}

/** Every number in a document, grouped by its value and its path without indexes. */
function sitesOf(document: unknown): Map<string, Site[]> {
  const sites = new Map<string, Site[]>();
  const path: string[] = [];
  const visit = (holder: Holder, key: Key, item: object | undefined): void => {
    const value = holder[key];
    if (typeof value === 'number') {
      const kept = keptDigits(holder, key, value) !== undefined;
      add(sites, `${path.join('.')}=${value}`, { holder, key, kept, item });
    } else if (Array.isArray(value)) {
      for (const [index, inner] of value.entries()) {
        visit(value as unknown as Holder, index, typeof inner === 'object' ? inner : item);
      }
    } else if (typeof value === 'object' && value !== null) {
      for (const name in value) {
        path.push(name);
        visit(value as Holder, name, item);
        path.pop();
      }
    }
  };
  if (typeof document === 'object') visit({ document }, 'document', undefined);
  return sites;
}

function add(groups: Map<string, Site[]>, name: string, site: Site): void {
  const group = groups.get(name);
  if (group) group.push(site);
  else groups.set(name, [site]);
}

const textAt = ({ holder, key }: Site) => numberText(holder, key);

/** Hands each site's digits on to the first one left that looks the same. Returns the rest. */
function pair(from: Site[], to: Site[], look: (site: Site) => string): [Site[], Site[]] {
  const waiting = new Map<string, Site[]>();
  for (const site of from.toReversed()) add(waiting, look(site), site);
  const used = new Set<Site>();
  const unpaired = to.filter((site) => {
    const source = waiting.get(look(site))?.pop();
    if (!source) return true;
    used.add(source);
    if (source.kept && Object.is(source.holder[source.key], site.holder[site.key])) {
      setNumber(site.holder, site.key, textAt(source));
    }
    return false;
  });
  return [from.filter((site) => !used.has(site)), unpaired];
}

/**
 * Gives back their digits to numbers that lost them by being copied (spread, structuredClone).
 * `original` is the document before the edit: a cloneJson copy, if the edit was made in place.
 * A number gets the digits of an equal one at the same path, however arrays were reordered.
 */
export function restoreDigits(original: unknown, edited: unknown): void {
  const before = [...sitesOf(original)].filter(([, sites]) => sites.some(({ kept }) => kept));
  if (before.length === 0) return;
  const after = sitesOf(edited);
  const looks = new Map<object | undefined, string>();
  const surroundings = ({ item }: Site) =>
    looks.get(item) ?? (looks.set(item, JSON.stringify(item ?? null)).get(item) as string);
  for (const [name, sources] of before) {
    const sites = after.get(name) ?? [];
    const lost = sites.filter(({ kept }) => !kept);
    if (lost.length === 0) continue;
    const intact = sites.filter(({ kept }) => kept);
    const [unclaimed] = pair(sources, intact, textAt);
    pair(...pair(unclaimed, lost, surroundings), () => '');
  }
}
