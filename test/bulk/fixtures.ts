import { startLoad } from 'fhirhook';
import { folder } from '../support/files.js';
import { openTestRepository } from '../support/repository.js';

export const patient = (id?, more = {}) => ({ resourceType: 'Patient', id, ...more });

export const observation = (id, subject, more = {}) => ({
  resourceType: 'Observation',
  id,
  status: 'final',
  code: { text: 'weight' },
  subject: { reference: subject },
  ...more,
});

export const identified = (value) => ({ identifier: [{ system: 'urn:test', value }] });

export const ndjson = (...lines) =>
  lines.map((line) => `${typeof line === 'string' ? line : JSON.stringify(line)}\n`).join('');

export const pretty = (value) => JSON.stringify(value, null, 2);

export const patients = (count) =>
  ndjson(...Array.from({ length: count }, (_, n) => patient(`p${n}`)));

export const urn = (n) => `urn:uuid:00000000-0000-4000-8000-00000000000${n}`;

/** Loads files into a new repository. `again` loads them once more. */
export async function loaded(files, { load, ...options }: any = {}) {
  const fhir = await openTestRepository(options);
  const path = folder(files);
  const again = (loadOptions?) => startLoad(fhir.repository, path, loadOptions).finished;
  return { fhir, path, again, status: await again(load) };
}

/** Every resource of a type. */
export async function all(client, type) {
  const pages = await client.pages(`${type}?_count=1000`);
  return pages.flatMap((page) => page.entry ?? []).map(({ resource }) => resource);
}
