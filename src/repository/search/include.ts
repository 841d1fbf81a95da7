import { Invalid } from '../../fhir/outcome.js';
import { type Include, includeSearches } from '../../search/includes.js';
import type { Call } from '../call.js';
import type { Released } from '../read/gate.js';
import { glanceAt } from '../read/records.js';
import { findAll } from './find.js';
import { innerCall, prepareIfAllowed } from './prepare.js';

/**
 * What `_include` and `_revinclude` add to a page. References are followed from the resources as
 * they are shown, so one that a hook masked pulls in nothing.
 */
export async function findIncluded(
  call: Call,
  includes: readonly Include[],
  matches: readonly Released[],
  deadline: number,
): Promise<Released[]> {
  const { catalog, settings } = call.engine;
  const seen = new Set(matches.map(({ type, id }) => `${type}/${id}`));
  const included: Released[] = [];
  let sources = matches;
  let active = includes;
  while (sources.length > 0 && active.length > 0) {
    const start = included.length;
    const resources = sources.map(glanceAt);
    const wanted = includeSearches(catalog.current, active, resources, [call.exchange.baseUrl]);
    for (const { type, parameters } of wanted) {
      const search = await prepareIfAllowed(innerCall(call, type, parameters), { deadline });
      for await (const batch of search ? findAll(search) : []) {
        for (const found of batch) {
          if (!seen.has(`${type}/${found.id}`)) included.push(found);
          seen.add(`${type}/${found.id}`);
        }
        if (included.length > settings.maxIncludes) throw tooMany(settings.maxIncludes);
      }
    }
    sources = included.slice(start);
    active = includes.filter(({ iterate }) => iterate);
  }
  return included;
}

function tooMany(limit: number): Invalid {
  return new Invalid(
    `The page would include more than the limit of ${limit} resources; lower _count or narrow the includes`,
    { code: 'too-costly' },
  );
}
