import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { identified, loaded, ndjson, observation, patient } from '../bulk/fixtures.js';
import { withRawGlobals } from '../store/lmdb/stores.js';
import { bundleOf, entry } from '../support/client.js';
import { folder } from '../support/files.js';
import { openTestRepository } from '../support/repository.js';
import { runCli, startServer } from '../support/server.js';

async function closedStore() {
  const { fhir } = await loaded({ 'a.ndjson': ndjson(patient('a', identified('1'))) });
  await fhir.close();
  return fhir.data;
}

it('backs up a server under writes to a store that is whole', async () => {
  const server = await startServer();
  const write = (n) =>
    server.post(
      '',
      bundleOf('transaction', [
        entry('PUT', `Patient/p${n}`, patient(`p${n}`)),
        entry('PUT', `Observation/o${n}`, observation(`o${n}`, `Patient/p${n}`)),
      ]),
    );
  await write(0);
  const copy = join(folder(), 'copy');
  const backup = runCli(['backup', copy, '--data', server.data]);
  let done = false;
  backup.then(() => {
    done = true;
  });
  for (let n = 1; !done; n++) await write(n);
  expect((await backup).code).toBe(0);
  expect((await runCli(['check', '--data', copy])).code).toBe(0);
  const restored = await openTestRepository({ data: copy });
  expect((await restored.get('Patient/p0')).status).toBe(200);
  expect(await restored.count('Observation')).toBe(await restored.count('Patient'));
});

it('finds a damaged index with check, and mends it with reindex', async () => {
  const data = await closedStore();
  await withRawGlobals(data, (global) => global('index').clearSync());
  expect(await runCli(['check', '--data', data])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('Patient/a is missing from index'),
    stderr: expect.stringContaining('fhirhook reindex'),
  });
  expect((await runCli(['reindex', '--data', data])).stdout).toBe('Reindexed 1 resource.\n');
  expect((await runCli(['check', '--data', data])).stdout).toBe(
    'The store is sound: 1 resource.\n',
  );
  expect(await (await openTestRepository({ data })).ids('Patient?identifier=1')).toEqual(['a']);
});

const COMMANDS = [['check'], ['reindex'], ['backup', 'out'], ['export', 'out']];

it('refuses a store of a newer format, and leaves it untouched', async () => {
  const data = await closedStore();
  await withRawGlobals(data, (global) =>
    global('meta').putSync(Buffer.from('format'), Buffer.from('99')),
  );
  const before = readFileSync(join(data, 'data.mdb'));
  const cwd = folder({ 'a.ndjson': ndjson(patient('b')) });
  for (const args of [...COMMANDS, ['load', 'a.ndjson']]) {
    const run = await runCli([...args, '--data', data], { cwd });
    expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining('format version 99') });
  }
  expect(readFileSync(join(data, 'data.mdb')).equals(before)).toBe(true);
});

it.each(COMMANDS)('%s makes no store from a mistyped folder', async (...args) => {
  const cwd = folder();
  const run = await runCli([...args, '--data', 'typo'], { cwd });
  expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining('no store in typo') });
  expect(readdirSync(cwd)).toEqual([]);
});
