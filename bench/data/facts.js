// What the files say, from which every right answer is worked out. No server is asked.
import { readFileSync } from 'node:fs';
import { filesIn, isShared } from './files.js';

/**
 * @typedef {object} Entry
 * @property {string} key Its `fullUrl`, which stands for it until a server gives it an id.
 * @property {string} type
 *
 * @typedef {object} Observation
 * @property {string} key
 * @property {string} patient A key.
 * @property {string} [encounter] A key.
 * @property {string[]} codes Each as `system|code`.
 * @property {string[]} categories
 * @property {number} time
 * @property {string} content
 *
 * @typedef {object} Patient
 * @property {string} key
 * @property {string} identifier
 * @property {string} family
 * @property {string[]} names Every part of every name, without case or accents.
 * @property {Entry[]} entries The whole record.
 * @property {Observation[]} observations
 *
 * @typedef {ReturnType<typeof readFacts>} Facts
 * @typedef {Map<string, string>} Ids `Type/id` on one server, by key.
 */

export function readFacts(folder) {
  /** @type {Patient[]} */
  const patients = [];
  const bundles = filesIn(folder).map((path) => {
    const { entry } = JSON.parse(readFileSync(path, 'utf8'));
    const entries = entry.map(({ fullUrl, resource }) => ({
      key: fullUrl,
      type: resource.resourceType,
    }));
    if (!isShared(path)) patients.push({ ...patientIn(entry), entries });
    return { path, shared: isShared(path), entries };
  });
  return {
    folder,
    bundles,
    patients,
    observations: patients.flatMap(({ observations }) => observations),
    resources: resourcesIn(bundles),
  };
}

export function resourcesIn(bundles) {
  return bundles.reduce((sum, { entries }) => sum + entries.length, 0);
}

/** What an Observation says, in a form that survives any server's way of writing it. */
export function contentOf(observation) {
  const values = [observation, ...(observation.component ?? [])].map((part) => [
    part.code?.coding?.[0]?.code,
    part.valueQuantity?.value ?? part.valueCodeableConcept?.coding?.[0]?.code ?? part.valueString,
  ]);
  return [Date.parse(observation.effectiveDateTime), ...values.flat()].join(' ');
}

/** Up to `count` items, evenly spaced. */
export function spread(items, count) {
  const length = Math.min(count, items.length);
  return Array.from({ length }, (_, n) => items[Math.floor((n * items.length) / length)]);
}

function patientIn(entry) {
  const ofType = (type) => entry.filter(({ resource }) => resource.resourceType === type);
  const [{ fullUrl: key, resource }] = ofType('Patient');
  const parts = resource.name.flatMap((name) => [
    name.family,
    name.given,
    name.prefix,
    name.suffix,
  ]);
  return {
    key,
    identifier: resource.identifier[0].value,
    family: resource.name[0].family,
    names: parts
      .flat()
      .flatMap((part) => part?.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase() ?? []),
    observations: ofType('Observation').map(observationIn),
  };
}

function observationIn({ fullUrl, resource }) {
  return {
    key: fullUrl,
    patient: resource.subject.reference,
    encounter: resource.encounter?.reference,
    codes: resource.code.coding.map(({ system, code }) => `${system}|${code}`),
    categories: (resource.category ?? []).flatMap(({ coding }) => coding.map(({ code }) => code)),
    time: Date.parse(resource.effectiveDateTime),
    content: contentOf(resource),
  };
}
