// The data as folders of unzipped bundles, whose names sort into the order that they load in.
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { generate } from './generate.js';

const GENERATED_PATIENTS = 76;
const UUID = /[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}/g;

/** Whether a file holds the providers that all patients share. */
export const isShared = (path) => basename(path).startsWith('0-');

/**
 * @param {number} [patients] How many to take or generate.
 * @returns {{ name: string, files: Iterable<[name: string, content: string | Buffer]> }}
 */
export function chooseSource(patients) {
  const root = process.env.FHIR_TEST_DATA;
  if (!root) {
    const count = patients ?? GENERATED_PATIENTS;
    return { name: `generated-${count}`, files: generate(count) };
  }
  const folder = existsSync(join(root, 'synthea')) ? join(root, 'synthea') : root;
  const all = existsSync(folder) ? filesIn(folder).filter((f) => /\.json(\.gz)?$/.test(f)) : [];
  const taken = all.filter((path) => !isShared(path)).slice(0, patients);
  if (taken.length === 0) throw new Error(`FHIR_TEST_DATA holds no Synthea bundles: ${folder}`);
  return { name: `synthea-${taken.length}`, files: unzip([...all.filter(isShared), ...taken]) };
}

/** Writes the files, unless an earlier run left the whole folder. */
export function writeFolder(folder, files) {
  if (existsSync(folder)) return folder;
  const partial = `${folder}.partial`;
  mkdirSync(partial, { recursive: true });
  for (const [name, content] of files) writeFileSync(join(partial, name), content);
  renameSync(partial, folder);
  return folder;
}

export function filesIn(folder) {
  return readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));
}

/** The providers once, and every patient `times` times under new ids and identifiers. */
export function* multiply(folder, times) {
  for (const path of filesIn(folder)) {
    const text = readFileSync(path, 'utf8');
    yield [basename(path), text];
    if (isShared(path)) continue;
    const own = new Set(JSON.parse(text).entry.map(({ resource }) => resource.id));
    for (let copy = 1; copy < times; copy++) {
      const renamed = text.replace(UUID, (id) => (own.has(id) ? variantOf(id, copy) : id));
      yield [`copy-${copy}-${basename(path)}`, renamed];
    }
  }
}

/** Changes the leading digits, so that copies scatter over an index as new patients would. */
function variantOf(uuid, copy) {
  const head = (Number.parseInt(uuid.slice(0, 8), 16) ^ Math.imul(copy, 0x9e3779b1)) >>> 0;
  return head.toString(16).padStart(8, '0') + uuid.slice(8);
}

function* unzip(paths) {
  for (const path of paths) {
    const bytes = readFileSync(path);
    yield [basename(path, '.gz'), path.endsWith('.gz') ? gunzipSync(bytes) : bytes];
  }
}
