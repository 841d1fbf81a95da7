import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { Client } from 'fhir-kit-client';
import { expect, test } from 'vitest';
import { bundleOf, entry, idsOf } from '../support/client.js';
import { observation, patient, times } from '../support/resources.js';
import { startServer } from '../support/server.js';

const { url } = await startServer();

test('fhir-kit-client does CRUD, a transaction and a paged search', async () => {
  const client: any = new Client({ baseUrl: url });
  const resourceType = 'Patient';
  expect((await client.capabilityStatement()).fhirVersion).toBe('4.0.1');
  const { id } = await client.create({ resourceType, body: patient() });
  await client.update({ resourceType, id, body: patient({ id, gender: 'other' }) });
  await client.patch({
    resourceType,
    id,
    jsonPatch: [{ op: 'add', path: '/active', value: true }],
  });
  expect(await client.read({ resourceType, id })).toMatchObject({ gender: 'other', active: true });

  const create = () =>
    entry('POST', 'Observation', observation({ subject: { reference: `Patient/${id}` } }));
  const made = idsOf(await client.transaction({ body: bundleOf('transaction', times(7, create)) }));
  for (const postSearch of [false, true]) {
    const found = [];
    const searchParams = { patient: id, _count: 3 };
    let bundle = await client.search({
      resourceType: 'Observation',
      searchParams,
      options: { postSearch },
    });
    for (; bundle; bundle = await client.nextPage({ bundle })) found.push(idsOf(bundle));
    expect([found.length, found.flat().sort()]).toEqual([3, made.toSorted()]);
  }

  await client.delete({ resourceType, id });
  await expect(client.read({ resourceType, id })).rejects.toMatchObject({
    response: { status: 410 },
  });
});

test('fhirpy does CRUD, a transaction and a paged search', async () => {
  const env = { ...process.env, no_proxy: '127.0.0.1' };
  const { stdout } = await promisify(execFile)(
    '.venv/bin/python',
    ['test/acceptance/fhirpy_client.py', url],
    { env },
  );
  expect(JSON.parse(stdout)).toEqual({
    read: ['other', '2'],
    transaction: ['201 Created'],
    pages: [3, 7],
    count: 7,
    deleted: true,
  });
});
