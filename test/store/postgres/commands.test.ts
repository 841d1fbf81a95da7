import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ndjson, patient } from '../../bulk/fixtures.js';
import { folder } from '../../support/files.js';
import { openTestRepository } from '../../support/repository.js';
import { runCli, spawnCli } from '../../support/server.js';
import { EVERYTHING, put, save } from '../fixtures.js';
import { openStore as openLmdbStore } from '../lmdb/stores.js';
import { connect, holdOpen, newUrl, openStore } from './stores.js';

it('loads, exports, finds damage with check, and mends it with reindex', async () => {
  const url = newUrl();
  const cwd = folder({ 'a.ndjson': ndjson(patient('a', { gender: 'other' }), patient('b')) });
  const run = (...args) => runCli([...args, '--store', url], { cwd });
  expect((await run('load', 'a.ndjson')).code).toBe(0);
  expect((await run('export', 'out')).code).toBe(0);
  expect(readFileSync(join(cwd, 'out/Patient.ndjson'), 'utf8').trim().split('\n')).toHaveLength(2);

  await (await connect(url))(`
    DELETE FROM keys WHERE value = 'other';
    INSERT INTO keys VALUES (1, 1, 'stray');
    UPDATE resources SET terms = terms || '~bad_'::text WHERE name = 'Patient/b'`);
  const { code, stdout } = await run('check');
  expect([code, stdout.trim().split('\n')]).toEqual([
    1,
    [
      'Patient/a is missing from an index.',
      'Patient/b has search terms that do not match its content.',
      'The index has keys that no resource accounts for: 1.',
    ],
  ]);
  expect((await run('reindex')).stdout).toBe('Reindexed 2 resources.\n');
  expect((await run('check')).stdout).toBe('The store is sound: 2 resources.\n');
});

it.each([
  [['check'], 'There is no store'],
  [['export', 'out'], 'There is no store'],
  [['backup', 'out'], 'pg_dump'],
])('%s makes no store in a database that has none', async (args, cause) => {
  const url = newUrl();
  const run = await runCli([...args, '--store', url], { cwd: folder() });
  expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining(cause) });
  expect(await (await connect(url))('SELECT current_schema')).toEqual([{ current_schema: null }]);
});

describe('migrate', () => {
  const migrate = (data, url) => spawnCli(['migrate', '--data', data, '--to', url]);

  async function smallSource() {
    const data = folder();
    const source = await openLmdbStore(data);
    await save(source, [put('Patient', 'a'), put('Patient', 'b')]);
    const url = newUrl();
    return { data, source, url, target: await openStore(url) };
  }

  it('moves history, globals and search parameters, and only into an empty store', async () => {
    const old = await openTestRepository({ store: undefined });
    await old.save({
      resourceType: 'SearchParameter',
      id: 'sex',
      url: 'urn:test:sex',
      name: 'Sex',
      status: 'active',
      description: 'Gender by another name',
      code: 'sex',
      base: ['Patient'],
      type: 'token',
      expression: 'Patient.gender',
    });
    for (const gender of ['male', 'other']) await old.save(patient('a', { gender }));
    await old.save(patient('gone', { name: [{ family: 'Zoë 😀' }] }));
    await old.delete('Patient/gone');
    const key = ['user', 'g', -1.5, 'a\0b'];
    await save(old.repository.engine.store, [], [{ kind: 'set', key, value: '\0é' }]);
    const paths = ['_history', 'Patient?sex=other', 'Patient/a/_history/1', 'Patient/gone'];
    const answers = (fhir) => Promise.all(paths.map(async (path) => (await fhir.get(path)).json));
    const essence = (all) => all.map((json) => json.entry ?? json);
    const before = await answers(old);
    await old.close();

    const url = newUrl();
    expect((await migrate(old.data, url).ended).stdout).toMatch(/verified 3 resources, 5 versions/);
    const moved = await openTestRepository({ store: url });
    expect(essence(await answers(moved))).toEqual(essence(before));
    expect(await moved.repository.engine.store.globalChildren(key.slice(0, 3))).toEqual([
      { subscript: 'a\0b', value: '\0é' },
    ]);
    await moved.save(patient('new', { gender: 'other' }));
    expect(await moved.ids('Patient?sex=other')).toEqual(['a', 'new']);
    expect((await runCli(['check', '--store', url])).code).toBe(0);
    expect(await migrate(old.data, url).ended).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('has been used'),
    });
  });

  it('leaves nothing when it is killed, and can be run again', async () => {
    const { data, url, target } = await smallSource();
    const held = await holdOpen(url, 'Patient/b', () => {
      const { child, ended } = migrate(data, url);
      return Object.assign(ended, { child });
    });
    held.outcome.child.kill('SIGKILL');
    await held.release();
    expect(await target.count('Patient', EVERYTHING)).toBe(0);
    expect((await migrate(data, url).ended).code).toBe(0);
    expect(await target.count('Patient', EVERYTHING)).toBe(2);
  });

  it('keeps nothing if the source is written to meanwhile', async () => {
    const { data, source, url, target } = await smallSource();
    const held = await holdOpen(url, 'Patient/b', () => migrate(data, url).ended);
    await save(source, [], [{ kind: 'set', key: ['user', 'g'], value: '' }]);
    expect(await held.release()).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('written to during the move'),
    });
    expect(await target.count('Patient', EVERYTHING)).toBe(0);
  });

  it('keeps nothing if the copy differs', async () => {
    const { data, url, target } = await smallSource();
    await (await connect(url))(`
      CREATE FUNCTION spoil() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN NEW.json = NEW.json || ' '; RETURN NEW; END $$;
      CREATE TRIGGER spoil BEFORE INSERT ON versions FOR EACH ROW EXECUTE FUNCTION spoil()`);
    expect((await migrate(data, url).ended).stderr).toContain('differs from the source');
    expect(await target.count('Patient', EVERYTHING)).toBe(0);
  });
});
