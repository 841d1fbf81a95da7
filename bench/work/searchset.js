// What makes a page of a search right. Unless it is sorted, any of the matches may be on it.
import { expectEqual, holdsBetween } from '../client/probe.js';
import { expectObservation, referenceTo } from './reads.js';

export const PAGE = 50;

/**
 * @param {import('./reads.js').Scene} scene
 * @param {object} search
 * @param {string} search.path
 * @param {{ key: string }[]} search.matches The patients or observations that match.
 * @param {number} [search.count]
 * @param {boolean} [search.newestFirst]
 * @param {boolean} [search.withEncounters]
 * @param {string} [search.link] A later page of the search, to ask for in place of its first.
 * @returns {import('../client/probe.js').Probe}
 */
export function searchProbe(scene, search) {
  const { path, matches, count = PAGE, newestFirst, withEncounters, link } = search;
  const byPath = new Map(matches.map((match) => [scene.ids.get(match.key), match]));
  const size = Math.min(count, matches.length);
  const times = newestFirst && matches.map(({ time }) => time).sort((a, b) => b - a);
  return {
    request: scene.endpoint.request('GET', link ?? `${path}&_count=${count}`),
    status: 200,
    glance: holdsBetween(size, withEncounters ? 2 * size : size, '"fullUrl"'),
    verify({ entry = [], link: links = [], total }) {
      const inMode = (mode) =>
        entry.filter((e) => (e.search?.mode ?? 'match') === mode).map((e) => e.resource);
      const found = inMode('match').map((resource) => matchOf(scene, byPath, resource));
      expectEqual(found.length, size, 'the number of matches');
      expectEqual(new Set(found).size, size, 'the number of distinct matches');
      if (total !== undefined) expectEqual(total, matches.length, 'the total');
      if (!link && size < matches.length && !links.some(({ relation }) => relation === 'next')) {
        throw new Error('the next link is missing');
      }
      if (times && found.some(({ time }, n) => time !== times[n])) {
        throw new Error('the page is not the newest matches in order');
      }
      const encounters = withEncounters
        ? found.flatMap((o) => scene.ids.get(o.encounter) ?? [])
        : [];
      expectEqual(
        `[${inMode('include').map(referenceTo).sort()}]`,
        `[${[...new Set(encounters)].sort()}]`,
        'what is included',
      );
    },
  };
}

function matchOf(scene, byPath, resource) {
  const match = byPath.get(referenceTo(resource));
  if (!match) throw new Error(`${referenceTo(resource)} does not match`);
  if (resource.resourceType === 'Observation') expectObservation(scene, resource, match);
  return match;
}
