// Real resources to search: HL7's examples, and a few Synthea patients when they are at hand.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { BROKEN_EXAMPLES, instanceExamples } from './examples.js';

/** Leaves out the very large ones, and keeps `most` of each type. */
export function exampleResources(most = 70) {
  const counts = {};
  return [...instanceExamples()]
    .filter(({ name, text }) => text.length < 60_000 && !(name in BROKEN_EXAMPLES))
    .map(({ text }) => JSON.parse(text))
    .filter(({ resourceType }) => {
      counts[resourceType] = (counts[resourceType] ?? 0) + 1;
      return counts[resourceType] <= most;
    });
}

/** The resources of the smallest patients, with placeholders made into references. */
export function syntheaResources(patients) {
  if (!process.env.FHIR_TEST_DATA) return [];
  const folder = join(process.env.FHIR_TEST_DATA, 'synthea');
  return readdirSync(folder)
    .filter((name) => name.endsWith('.json.gz') && !name.startsWith('0-'))
    .map((name) => join(folder, name))
    .sort((a, b) => statSync(a).size - statSync(b).size)
    .slice(0, patients)
    .flatMap((file) => {
      const text = gunzipSync(readFileSync(file)).toString();
      const paths = new Map(
        JSON.parse(text).entry.map(({ fullUrl, resource }) => [
          fullUrl,
          `${resource.resourceType}/${resource.id}`,
        ]),
      );
      // Conditional references point into files that are not loaded.
      const resolve = (key, value) =>
        key === 'reference' && typeof value === 'string'
          ? (paths.get(value) ?? value.replace(/\?.*\|/, '/'))
          : value;
      return JSON.parse(text, resolve).entry.map(({ resource }) => resource);
    });
}
