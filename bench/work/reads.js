import { expectEqual, holds, holdsBetween } from '../client/probe.js';
import { contentOf, spread } from '../data/facts.js';

/**
 * @typedef {object} Scene A server that holds the data.
 * @property {import('../client/endpoint.js').Endpoint} endpoint
 * @property {import('../data/facts.js').Facts} facts
 * @property {import('../data/facts.js').Ids} ids
 * @property {boolean} [hooked] Whether a module of bench/hooks is loaded.
 */

export const CLIENTS = 32;
const DISTINCT_READS = 4096;

/** Servers agree that these belong to a patient's record; they differ over some other types. */
const RECORD_TYPES = /^(Patient|Encounter|Observation|Condition|Procedure|DiagnosticReport|Claim)$/;
const RECORD_PAGE = 1000;
/** Leaves room in the page for the providers that the record refers to. */
const LARGEST_RECORD = 700;

export const referenceTo = ({ resourceType, id }) => `${resourceType}/${id}`;

export const observationsToRead = ({ facts }) => spread(facts.observations, DISTINCT_READS);

/** @param {Scene} scene */
export function read(scene) {
  const probes = observationsToRead(scene).map((observation) => {
    const path = scene.ids.get(observation.key);
    return {
      request: scene.endpoint.request('GET', path),
      status: 200,
      glance: holds(`"${path.split('/')[1]}"`),
      verify: (resource) => expectObservation(scene, resource, observation),
    };
  });
  return { probes, clients: CLIENTS };
}

/** @param {Scene} scene */
export function expectObservation({ ids, hooked }, resource, { key, patient, content }) {
  const path = ids.get(key);
  expectEqual(referenceTo(resource), path, 'the resource');
  expectEqual(contentOf(resource), content, `the content of ${path}`);
  const subject = hooked ? undefined : ids.get(patient);
  expectEqual(resource.subject?.reference, subject, `the subject of ${path}`);
}

/**
 * Whole records, of the patients whose record fits one page.
 * @param {Scene} scene
 */
export function everything({ endpoint, facts, ids }) {
  const pathsOf = (entries) => entries.map(({ key }) => ids.get(key));
  const shared = pathsOf(facts.bundles.flatMap((bundle) => (bundle.shared ? bundle.entries : [])));
  const patients = facts.patients.filter(({ entries }) => entries.length <= LARGEST_RECORD);
  if (patients.length === 0) throw new Error('No record fits one page; take more --patients');
  const probes = patients.map(({ key, entries }) => {
    const required = pathsOf(entries.filter(({ type }) => RECORD_TYPES.test(type)));
    const allowed = new Set([...pathsOf(entries), ...shared]);
    return {
      request: endpoint.request('GET', `${ids.get(key)}/$everything?_count=${RECORD_PAGE}`),
      status: 200,
      glance: holdsBetween(required.length, RECORD_PAGE, '"fullUrl"'),
      verify({ entry = [] }) {
        const found = new Set(entry.map(({ resource }) => referenceTo(resource)));
        const missing = required.find((path) => !found.has(path));
        if (missing) throw new Error(`${missing} is missing`);
        const stray = [...found].find((path) => !allowed.has(path));
        if (stray) throw new Error(`${stray} is not this patient's`);
      },
    };
  });
  return { probes, clients: 4 };
}
