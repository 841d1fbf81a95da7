import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startLoad } from 'fhirhook';
import { describe, expect, it, vi } from 'vitest';
import { bundleOf, entry } from '../support/client.js';
import { folder } from '../support/files.js';
import { openTestRepository } from '../support/repository.js';
import { POSTGRES } from '../support/store.js';
import {
  all,
  identified,
  loaded,
  ndjson,
  observation,
  patient,
  patients,
  pretty,
  urn,
} from './fixtures.js';

const create = (resource, more?) => entry('POST', resource.resourceType, resource, more);
const transaction = (...entries) => pretty(bundleOf('transaction', entries));
const subjectOf = async (fhir, id) => (await fhir.get(`Observation/${id}`)).json.subject.reference;

describe('bundles', () => {
  it('are unpacked if collections or searchsets, and stored whole if documents', async () => {
    const outcome = { resourceType: 'OperationOutcome', issue: [] };
    const { fhir, status } = await loaded({
      'collection.json': pretty(
        bundleOf('collection', [
          { resource: observation('o', urn(1)) },
          { fullUrl: urn(1), resource: patient('a') },
        ]),
      ),
      'searchset.json': pretty(
        bundleOf('searchset', [
          { resource: patient('b') },
          { resource: outcome, search: { mode: 'outcome' } },
        ]),
      ),
      'document.json': pretty({ ...bundleOf('document', [{ resource: patient('c') }]), id: 'd' }),
    });
    expect(status).toMatchObject({ created: 4, failed: 0 });
    expect((await fhir.ids('Patient')).sort()).toEqual(['a', 'b']);
    expect(await subjectOf(fhir, 'o')).toBe('Patient/a');
    expect((await fhir.get('Bundle/d')).json.entry[0].resource.id).toBe('c');
  });

  it('keep their other requests, in the order of the files', async () => {
    const { fhir, status } = await loaded({
      '1.ndjson': ndjson(patient('gone'), patient('there', identified('1'))),
      '2.json': transaction(
        entry('DELETE', 'Patient/gone'),
        entry('PUT', 'Patient?identifier=1', patient(undefined, identified('1')), {
          fullUrl: urn(1),
        }),
        create(observation('o', urn(1))),
      ),
    });
    expect(status).toMatchObject({ created: 3, updated: 2, failed: 0 });
    expect(await fhir.ids('Patient')).toEqual(['there']);
    expect(await subjectOf(fhir, 'o')).toBe('Patient/there');
  });

  it('make one resource of equal ifNoneExist entries, and link to it', async () => {
    const shared = (id, n) =>
      create(patient(id, identified('1')), {
        fullUrl: urn(n),
        ifNoneExist: 'identifier=urn:test|1',
      });
    const { fhir, again } = await loaded({
      '1.json': transaction(shared('a', 1), shared('b', 2), create(observation('o1', urn(2)))),
      '2.json': transaction(shared('c', 1), create(observation('o2', urn(1)))),
    });
    expect(await again()).toMatchObject({ unchanged: 5, created: 0, updated: 0, failed: 0 });
    expect(await fhir.ids('Patient')).toEqual(['a']);
    expect([await subjectOf(fhir, 'o1'), await subjectOf(fhir, 'o2')]).toEqual([
      'Patient/a',
      'Patient/a',
    ]);
  });
});

describe('a rerun', () => {
  const ofTemplate = (family) =>
    transaction(
      create(patient(undefined, { name: [{ family }] }), { fullUrl: urn(1) }),
      create(observation(undefined, urn(1))),
      create(observation(undefined, urn(1))),
    );

  it('adds neither resources nor versions, with or without ids', async () => {
    const { fhir, status, again } = await loaded({
      'a.json': ofTemplate('A'),
      'b.json': ofTemplate('B'),
      'c.ndjson': ndjson(patient('kept'), patient(), patient()),
      'd.ndjson': ndjson(...Array(2).fill(observation(undefined, 'Patient?identifier=none'))),
    });
    expect(status).toMatchObject({ created: 11, failed: 0, unresolvedReferences: 2 });
    expect(await again()).toMatchObject({
      created: 0,
      updated: 0,
      unchanged: 11,
      unresolvedReferences: 2,
    });
    expect((await fhir.get('_history')).json.entry).toHaveLength(11);
    expect(await fhir.count('Observation?subject:Patient.family=A')).toBe(2);
    expect(await fhir.count('Observation?subject:Patient.family=B')).toBe(2);
  });

  it('makes no duplicates after a bad line is taken out', async () => {
    const good = [patient(undefined, identified('1')), patient(undefined, identified('2'))];
    const { path, again } = await loaded({ 'a.ndjson': ndjson('{', ...good).replace('{', '{]') });
    writeFileSync(join(path, 'a.ndjson'), ndjson(...good));
    expect(await again()).toMatchObject({ created: 0, unchanged: 2 });
  });

  it('leaves the last of several versions standing, with its digits', async () => {
    const weight = (value) =>
      JSON.stringify(observation('o', 'Patient/p')).replace(
        /}$/,
        `,"valueQuantity":{"value":${value}}}`,
      );
    const text = ndjson(weight('1.0')) + patients(249) + ndjson(weight('2.0'), weight('7.50'));
    const { fhir, again } = await loaded({ 'a.ndjson': text });
    expect((await fhir.get('Observation/o')).text).toContain('"value":7.50');
    await again();
    expect((await fhir.get('Observation/o')).text).toContain('"value":7.50');
  });
});

describe('a conditional reference', () => {
  const to = (value) => `Patient?identifier=urn:test|${value}`;

  it('is resolved to a target later in the load, in one version', async () => {
    const { fhir, status } = await loaded({
      'a.ndjson': ndjson(observation('o1', to(1)), observation('o2', to(2))),
      'b.json': transaction(create(observation('o3', to(1)))),
      'z.ndjson': patients(600) + ndjson(patient('late', identified('1'))),
    });
    expect(status).toMatchObject({ created: 604, updated: 0, failed: 0, unresolvedReferences: 1 });
    expect(
      (await all(fhir, 'Observation'))
        .map((o) => [o.id, o.subject.reference, o.meta.versionId])
        .sort(),
    ).toEqual([
      ['o1', 'Patient/late', '1'],
      ['o2', to(2), '1'],
      ['o3', 'Patient/late', '1'],
    ]);
  });

  it('is resolved in a circle', async () => {
    const linked = (id, other) =>
      patient(id, {
        ...identified(id),
        link: [{ type: 'seealso', other: { reference: to(other) } }],
      });
    const { fhir, status } = await loaded({
      'a.ndjson': ndjson(linked('a', 'b'), linked('b', 'a')),
    });
    expect(status).toMatchObject({ created: 2, failed: 0, unresolvedReferences: 0 });
    expect((await all(fhir, 'Patient')).map(({ link }) => link[0].other.reference)).toEqual([
      'Patient/b',
      'Patient/a',
    ]);
  });

  it('fails if it is ambiguous or empty, or in a transaction, unmatched', async () => {
    const { status } = await loaded({
      'Patient.ndjson': ndjson(patient('a', identified('1')), patient('b', identified('1'))),
      'a.ndjson': ndjson(observation('o1', to(1)), observation('o2', 'Patient?_id=a&name=')),
      'b.json': transaction(create(observation('o3', to(2)))),
    });
    expect(status.problems.map(({ message }) => message)).toEqual([
      expect.stringContaining('more than one'),
      expect.stringContaining('selects nothing'),
      expect.stringContaining('matches no resource'),
    ]);
  });
});

describe('the background job', () => {
  it('goes through the hooks, with the headers given', async () => {
    const sources = {
      'rules.ts': `
        import { fhir, Forbidden } from 'fhirhook';
        fhir.onBeforeCreate('Patient', ({ body, request }) => {
          if (body.id === 'b') throw new Forbidden('Not b');
          body.meta = { tag: [{ code: request.headers['x-tenant'] }] };
        });`,
    };
    const files = { 'a.ndjson': ndjson(patient('a'), patient('b')) };
    const { fhir, status } = await loaded(files, {
      sources,
      load: { headers: { 'x-tenant': 't' } },
    });
    expect(status.problems).toMatchObject([{ line: 2, message: 'Not b' }]);
    expect(await fhir.ids('Patient?_tag=t')).toEqual(['a']);
  });

  it('stops at a limit', async () => {
    const { fhir } = await loaded(
      { 'a.ndjson': patients(600), 'b.json': pretty(patient()) },
      { load: { limit: 260 } },
    );
    expect(await fhir.count('Patient')).toBe(260);
  });

  it('tells its status, can be cancelled and rerun, and cleans up', async () => {
    const fhir = await openTestRepository();
    const path = folder({ 'a.ndjson': ndjson('{]') + patients(4000) });
    const job = startLoad(fhir.repository, path);
    await vi.waitUntil(() => job.status().created > 0, { interval: 1, timeout: 20_000 });
    expect(job.status().state).toBe('running');
    const { state, created, problems } = await job.cancel();
    expect([state, problems.length]).toEqual(['cancelled', 1]);
    expect(await fhir.count('Patient')).toBe(created);
    await job.cleanUp();
    expect(job.status()).toMatchObject({ state: 'cancelled', created, problems: [] });
    const rerun = await startLoad(fhir.repository, path).finished;
    expect(rerun).toMatchObject({ progress: 1, unchanged: created, created: 4000 - created });
  });

  it('is cancelled by closing the repository', async () => {
    const { repository } = await openTestRepository();
    const job = startLoad(repository, folder({ 'a.ndjson': patients(4000) }));
    await vi.waitUntil(() => job.status().created > 0, { interval: 1, timeout: 20_000 });
    await repository.close();
    expect(await job.finished).toMatchObject({ state: 'cancelled', failed: 0 });
  });

  it('fails with the cause if it cannot go on', async () => {
    const { fhir, status } = await loaded({ 'a.ndjson': patients(1) }, { auth: 'oauth' });
    expect(status).toMatchObject({
      state: 'failed',
      error: expect.stringContaining('credentials'),
    });
    const missing = await startLoad(fhir.repository, '/no/such/folder').finished;
    expect(missing.error).toBe('Cannot read /no/such/folder: no such file or directory');
  });
});

it.skipIf(!process.env.FHIR_TEST_DATA || POSTGRES)(
  'loads real Bulk Data and Synthea files',
  async () => {
    const fhir = await openTestRepository();
    const load = (name, options?) =>
      startLoad(fhir.repository, join(process.env.FHIR_TEST_DATA, name), options).finished;
    expect(await load('ndjson')).toMatchObject({
      created: 6987,
      failed: 0,
      unresolvedReferences: 10_037,
    });
    expect(await load('synthea', { limit: 1500 })).toMatchObject({ state: 'done', failed: 0 });
    const path = 'Encounter?patient=057aa36e-b892-9964-75b9-ffb46b097e34';
    expect((await fhir.get(path)).json.entry[0].resource.serviceProvider.reference).toMatch(
      /^Organization\//,
    );
  },
  120_000,
);
