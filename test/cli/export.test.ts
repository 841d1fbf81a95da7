import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { loaded, ndjson, observation, patient, patients } from '../bulk/fixtures.js';
import { bundleOf } from '../support/client.js';
import { folder, modules } from '../support/files.js';
import { runCli } from '../support/server.js';

describe('fhirhook export', () => {
  let fhir: any;
  const exported = async (...args) => {
    const path = join(folder(), 'out');
    const run = await runCli(['export', path, '--data', fhir.data, '--json', ...args]);
    return { ...run, path, read: (name) => readFileSync(join(path, name), 'utf8') };
  };
  beforeAll(async () => {
    const weight = JSON.stringify(
      observation('o', 'Patient?identifier=1', { valueQuantity: { value: 7.5 } }),
    );
    ({ fhir } = await loaded({
      'a.ndjson': patients(600) + ndjson(weight.replace('7.5', '7.50')),
    }));
    await fhir.save(bundleOf('collection', [{ resource: patient('inner') }]));
    await fhir.delete('Patient/p0');
  });

  it('writes what load reads back as equal resources', async () => {
    const [plain, packed] = await Promise.all([exported(), exported('--gzip')]);
    const [data, copy] = [folder(), folder()];
    expect((await runCli(['load', packed.path, '--data', data])).code).toBe(0);
    await runCli(['export', copy, '--data', data]);
    const content = (path) =>
      readdirSync(path).flatMap((name) =>
        readFileSync(join(path, name), 'utf8')
          .replace(/"lastUpdated":"[^"]+"/g, '')
          .trim()
          .split('\n')
          .sort(),
      );
    expect(content(copy)).toEqual(content(plain.path));
    expect(content(copy)).toHaveLength(601);
    expect(plain.read('Observation.ndjson')).toContain('7.50');
    expect(statSync(join(plain.path, 'Patient.ndjson')).mode & 0o777).toBe(0o600);
  });

  it('takes types, a time and hooks', async () => {
    const { transactionTime } = JSON.parse((await exported('--type', 'Bundle')).stdout);
    for (const resource of [patient('new'), patient('hidden'), observation('o2', 'Patient/new')]) {
      await fhir.save(resource);
    }
    const hooks = modules({
      'consent.ts': `
        import { fhir } from 'fhirhook';
        fhir.consent(({ resource }) => resource.id !== 'hidden');`,
    });
    const { path, read } = await exported(
      '--type',
      'Patient',
      '--since',
      transactionTime,
      '--hooks',
      hooks,
    );
    expect([readdirSync(path), JSON.parse(read('Patient.ndjson')).id]).toEqual([
      ['Patient.ndjson'],
      'new',
    ]);
  });

  it('refuses an unknown type and a folder that is in use', async () => {
    expect(await exported('--type', 'Pateint')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--type names'),
    });
    const used = await runCli(['export', folder({ 'a.txt': '' }), '--data', fhir.data]);
    expect(used).toMatchObject({ code: 1, stderr: expect.stringContaining('not empty') });
  });
});
