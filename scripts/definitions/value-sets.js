import { requiredBinding } from './structures.js';

// Kept outside FHIR and still growing, so no list of their codes is ever complete.
const OPEN_SYSTEMS = ['urn:ietf:bcp:13', 'urn:iso:std:iso:4217', 'http://unitsofmeasure.org'];

function codesBySystem(definition, expanded) {
  const [first] = definition?.compose.include ?? [];
  if (OPEN_SYSTEMS.includes(first?.system) && !first.concept) return { [first.system]: null };
  if (!expanded?.expansion.contains) return undefined;
  const systems = {};
  for (const { system, code } of expanded.expansion.contains) {
    systems[system] ??= [];
    if (!systems[system].includes(code)) systems[system].push(code);
  }
  return systems;
}

/** url -> system -> codes, or null for any code. Value sets that HL7 does not ship are left out. */
export function requiredValueSets(types, definitions, expansions) {
  const urls = new Set(types.flatMap(({ snapshot }) => snapshot.element.map(requiredBinding)));
  urls.delete(undefined);
  const find = (list, url) => list.find((valueSet) => valueSet.url === url);
  return Object.fromEntries(
    [...urls].map((url) => [url, codesBySystem(find(definitions, url), find(expansions, url))]),
  );
}
