// `fhirhook load` does not say which ids it gave, so they are found by content.
import { expectEqual } from '../client/probe.js';
import { contentOf } from '../data/facts.js';
import { referenceTo } from './reads.js';

/**
 * Pairs every stored Patient and Observation with one in the files, and fails if any is left over.
 * @param {import('../client/endpoint.js').Endpoint} endpoint
 * @param {import('../data/facts.js').Facts} facts
 */
export async function survey(endpoint, { patients, observations }) {
  const ids = new Map();
  async function pair(type, facts, describeFact, describeResource) {
    const unpaired = new Map();
    for (const fact of facts) {
      const description = describeFact(fact);
      unpaired.set(description, [...(unpaired.get(description) ?? []), fact.key]);
    }
    for await (const { page } of endpoint.pages(`${type}?_count=1000`)) {
      for (const { resource } of page.entry ?? []) {
        const key = unpaired.get(describeResource(resource))?.pop();
        if (!key) throw new Error(`Wrong answer: ${referenceTo(resource)} is not in the files`);
        ids.set(key, referenceTo(resource));
      }
    }
    const lost = [...unpaired.values()].flat().length;
    expectEqual(lost, 0, `Wrong answer: the number of ${type}s that are not in the store`);
  }

  await pair(
    'Patient',
    patients,
    ({ identifier }) => identifier,
    ({ identifier }) => identifier[0].value,
  );
  await pair(
    'Observation',
    observations,
    ({ patient, content }) => `${ids.get(patient)} ${content}`,
    (resource) => `${resource.subject.reference} ${contentOf(resource)}`,
  );
  return ids;
}
