// The searches. Each takes a Scene, and cycles through many values where the search has one.
import { expectEqual } from '../client/probe.js';
import { spread } from '../data/facts.js';
import { CLIENTS, referenceTo } from './reads.js';
import { PAGE, searchProbe } from './searchset.js';

const VARIANTS = 64;
const MONTH_MS = 30 * 86_400_000;
const BROAD = 'Observation?category=vital-signs';

export function patientAndCode(scene) {
  return jobOf(scene, withObservations(scene), ({ key, observations }) => {
    const [code] = commonCodes(observations);
    return {
      path: `Observation?patient=${scene.ids.get(key)}&code=${encodeURIComponent(code)}`,
      matches: observations.filter(({ codes }) => codes.includes(code)),
    };
  });
}

export function dateRange(scene) {
  const { observations } = scene.facts;
  const instant = (time) => `${new Date(time).toISOString().slice(0, 19)}Z`;
  return jobOf(scene, observations, ({ time: middle }) => {
    const [from, to] = [middle - MONTH_MS / 2, middle + MONTH_MS / 2];
    return {
      path: `Observation?date=ge${instant(from)}&date=lt${instant(to)}`,
      matches: observations.filter(({ time }) => time >= from && time < to),
    };
  });
}

export function name(scene) {
  return jobOf(scene, families(scene), (family) => ({
    path: `Patient?name=${family}`,
    matches: named(scene, family),
  }));
}

export function chained(scene) {
  return jobOf(scene, families(scene), (family) => ({
    path: `Observation?subject:Patient.name=${family}`,
    matches: named(scene, family).flatMap(({ observations }) => observations),
  }));
}

export function include(scene) {
  return jobOf(scene, withObservations(scene), ({ key, observations }) => ({
    path: `Observation?patient=${scene.ids.get(key)}&_include=Observation:encounter`,
    matches: observations,
    withEncounters: true,
  }));
}

export function code(scene) {
  return jobOf(scene, byCode(scene), (search) => search);
}

export function sorted(scene) {
  return jobOf(scene, byCode(scene), ({ path, matches }) => ({
    path: `${path}&_sort=-date`,
    matches,
    newestFirst: true,
  }));
}

export function broad(scene) {
  return jobOf(scene, [BROAD], (path) => ({ path, matches: vitalSigns(scene) }));
}

export function broadSorted(scene) {
  const search = { matches: vitalSigns(scene), newestFirst: true };
  return jobOf(scene, [`${BROAD}&_sort=-date`], (path) => ({ path, ...search }));
}

/** As much as one search can be asked to do: sort, count and fill the largest page. */
export function heaviest(scene) {
  const path = `${BROAD}&_sort=-date&_total=accurate`;
  const search = { path, matches: vitalSigns(scene), newestFirst: true, count: 1000 };
  return { probes: [searchProbe(scene, search)], clients: 1 };
}

/** A page nine tenths of the way through the broad search, which must list each match once. */
export async function latePage(scene) {
  const matches = vitalSigns(scene);
  const unseen = new Set(matches.map(({ key }) => scene.ids.get(key)));
  const links = [];
  for await (const { link, page } of scene.endpoint.pages(`${BROAD}&_count=${PAGE}`)) {
    for (const path of page.entry?.map(({ resource }) => referenceTo(resource)) ?? []) {
      if (!unseen.delete(path)) throw new Error(`Wrong answer: paging gave ${path} out of place`);
    }
    if (links.length === 0 || page.entry?.length === PAGE) links.push(link);
  }
  expectEqual(unseen.size, 0, 'Wrong answer: the number of matches that paging left out');
  const late = links[Math.floor(0.9 * links.length)];
  return jobOf(scene, [late], (link) => ({ link, matches }));
}

function jobOf(scene, values, searchFor) {
  const probes = spread(values, VARIANTS).map((value) => searchProbe(scene, searchFor(value)));
  return { probes, clients: CLIENTS };
}

function withObservations({ facts }) {
  return facts.patients.filter(({ observations }) => observations.length > 0);
}

function vitalSigns({ facts }) {
  return facts.observations.filter(({ categories }) => categories.includes('vital-signs'));
}

/** Only those of one plain word: servers differ over how they split and fold the rest. */
function families({ facts }) {
  return facts.patients.map(({ family }) => family).filter((family) => /^\w+$/.test(family));
}

function named({ facts }, start) {
  const folded = start.toLowerCase();
  return facts.patients.filter(({ names }) => names.some((part) => part.startsWith(folded)));
}

function byCode({ facts: { observations } }) {
  return commonCodes(observations)
    .slice(0, 8)
    .map((code) => ({
      path: `Observation?code=${encodeURIComponent(code)}`,
      matches: observations.filter(({ codes }) => codes.includes(code)),
    }));
}

/** The commonest first. */
function commonCodes(observations) {
  const counts = new Map();
  for (const { codes } of observations) counts.set(codes[0], (counts.get(codes[0]) ?? 0) + 1);
  return [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a));
}
