/*
 * format-1.mdb.gz is the data file of a store in format 1, with made-up data. It stands for the
 * stores that users have, so never make it again: a new format gets a file of its own beside it.
 */
import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { folder } from '../../support/files.js';
import { openTestRepository } from '../../support/repository.js';
import { httpClient, runCli, startServer } from '../../support/server.js';
import { openStore } from './stores.js';

const read = (path) => readFileSync(new URL(path, import.meta.url));
const oldStore = () => folder({ 'data.mdb': gunzipSync(read('format-1.mdb.gz')) });

describe('a store in format 1', () => {
  it('gives every version, in order', async () => {
    const fhir = await openTestRepository({ data: oldStore() });
    const { entry } = (await fhir.get('_history')).json;
    expect(entry.map(({ request }) => `${request.method} ${request.url}`)).toEqual([
      'PUT Observation/o',
      'DELETE Patient/gone',
      'PUT Patient/gone',
      'PUT Patient/a',
      'PUT Patient/a',
      'PUT SearchParameter/eyes',
    ]);
    expect((await fhir.get('Patient/a')).json.name).toEqual([{ family: 'Müller' }]);
    expect((await fhir.get('Patient/a/_history/1')).json.name).toEqual([{ family: 'Before' }]);
    expect((await fhir.get('Patient/gone')).status).toBe(410);
  });

  it('is searched, written to and found sound', async () => {
    const fhir = await openTestRepository({ data: oldStore() });
    expect(await fhir.ids('Patient?family=muller&birthdate=lt1990&eyes=green')).toEqual(['a']);
    expect(await fhir.ids('Observation?subject:Patient.eyes=green')).toEqual(['o']);
    await fhir.save({ resourceType: 'Patient', id: 'b' });
    expect((await fhir.save({ resourceType: 'Patient', id: 'gone' })).meta.versionId).toBe('3');
    expect(await fhir.ids('Patient')).toEqual(['a', 'gone', 'b']);
    const { stdout } = await runCli(['check', '--data', fhir.data]);
    expect(stdout).toBe('The store is sound: 5 resources.\n');
  });

  it("keeps its users and its hooks' globals", async () => {
    const { url, data } = await startServer({ data: oldStore(), args: ['--auth', 'basic'] });
    const statusFor = async (login) =>
      (await httpClient(url, { authorization: `Basic ${btoa(login)}` }).get('Patient/a')).status;
    expect([await statusFor('ada:not a secret'), await statusFor('ada:wrong')]).toEqual([200, 401]);
    expect(await (await openStore(data)).getGlobal(['user', 'counters', 'mrn', 1.5])).toBe('42');
  });
});

it('has every system global that the source names in docs/storage.md', () => {
  const source = readdirSync(new URL('../../../src', import.meta.url), { recursive: true })
    .filter((path) => String(path).endsWith('.ts'))
    .map((path) => read(`../../../src/${path}`))
    .join('\n');
  const names = [...source.matchAll(/(?:\['system', '|^ \* {5}\^)(\w+)/gm)].map(([, name]) => name);
  const page = read('../../../docs/storage.md').toString();
  expect(names).toContain('signingKey');
  expect(names.filter((name) => !new RegExp(`\\| \`\\^${name}[(\`]`).test(page))).toEqual([]);
});
