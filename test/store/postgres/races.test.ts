// Two stores on one schema stand for two servers.
import { setTimeout } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  EVERYTHING,
  equals,
  faultsOf,
  findIds,
  put,
  save,
  term,
  times,
  where,
} from '../fixtures.js';
import { connect, holdOpen, newUrl, openStore } from './stores.js';

const commit = (store, writes, preconditions: object[] = [], globals: object[] = []) =>
  store.commit({ writes, globals }, preconditions);
const isPending = async (promise) =>
  (await Promise.race([promise, setTimeout(150, 'pending')])) === 'pending';
const idsIn = (entries) => entries.map(({ version }) => version.id);

async function twoServers() {
  const url = newUrl();
  const [one, two] = await Promise.all([openStore(url), openStore(url)]);
  return { url, one, two };
}

describe('with a commit held open', () => {
  it('history waits for it and shows it, while other writes go on', async () => {
    const { url, one, two } = await twoServers();
    const late = put('Patient', 'late');
    const held = await holdOpen(url, 'Patient/late', () => commit(one, [late]));
    await setTimeout(3);
    const [early] = await save(two, [put('Patient', 'early')]);
    const listings = [two.history({ limit: 9 }), two.history({ type: 'Patient', limit: 9 })];
    expect(await isPending(Promise.race(listings))).toBe(true);
    expect(idsIn(await two.history({ type: 'Patient', id: 'early', limit: 9 }))).toEqual(['early']);
    const [meanwhile] = await save(two, [put('Patient', 'meanwhile')]);
    await held.release();

    expect(late.lastUpdated).toBeLessThan(early.lastUpdated);
    expect(idsIn(await listings[0])).toEqual(['early', 'late']);
    expect(idsIn(await listings[1]).slice(-2)).toEqual(['early', 'late']);
    expect(meanwhile.lastUpdated).toBeGreaterThan(early.lastUpdated);
  });

  it('a conditional create waits for a plain write that matches, and loses', async () => {
    const { url, one, two } = await twoServers();
    const withMrn = (id) => put('Patient', id, 1, [term('mrn__', '1')]);
    const held = await holdOpen(url, 'Patient/plain', () => commit(one, [withMrn('plain')]));
    const none = { kind: 'matches', type: 'Patient', where: where('mrn__', equals('1')), ids: [] };
    const conditional = commit(two, [withMrn('conditional')], [none]);
    expect(await isPending(conditional)).toBe(true);
    await save(two, [put('Observation', 'unrelated')]);
    await held.release();
    expect(await conditional).toBe(none);
  });

  it.each([
    ['set', ['system', 'catalog', 1]],
    ['kill', ['system', 'catalog']],
  ])('a %s waits for commits that checked the node, which share it', async (kind, changed) => {
    const { url, one, two } = await twoServers();
    const key = ['system', 'catalog', 1];
    await save(one, [], [{ kind: 'set', key, value: 'old' }]);
    const unchanged = { kind: 'global', key, value: 'old' };
    const held = await holdOpen(url, 'Patient/a', () =>
      commit(one, [put('Patient', 'a')], [unchanged]),
    );
    expect(await commit(two, [put('Patient', 'b')], [unchanged])).toBeUndefined();
    const change = commit(two, [], [], [{ kind, key: changed, value: 'new' }]);
    expect(await isPending(change)).toBe(true);
    expect([await held.release(), await change]).toEqual([undefined, undefined]);
    expect(await commit(one, [put('Patient', 'c')], [unchanged])).toBe(unchanged);
  });

  it('the loss of its connection gives 503 and stores nothing', async () => {
    const { url, one } = await twoServers();
    const held = await holdOpen(url, 'Patient/a', () => commit(one, [put('Patient', 'a')]));
    await (await connect(url))('SELECT pg_terminate_backend($1)', [held.pid]);
    await expect(held.outcome).rejects.toMatchObject({ status: 503 });
    await held.release().catch(() => {});
    await save(one, [put('Patient', 'a')]);
  });
});

it('a poller that resumes after the newest time it saw misses nothing', async () => {
  const { one, two } = await twoServers();
  let isWriting = true;
  const writer = async (w) => {
    for (let n = 0; n < 12; n++) {
      const writes = times(w % 3 ? 1 : 60, (i) => put('Patient', `p${w}-${n}-${i}`));
      await save(w % 2 ? one : two, writes);
    }
  };
  const writing = Promise.all(times(8, writer)).finally(() => {
    isWriting = false;
  });
  const seen: string[] = [];
  for (let since = 0, isLast = false; !isLast; ) {
    isLast = !isWriting;
    const entries = await two.history({ since, limit: 10_000 });
    seen.push(...idsIn(entries));
    if (entries[0]) since = entries[0].version.lastUpdated + 1;
  }
  await writing;
  expect(seen.sort()).toEqual(await findIds(one, 'Patient', EVERYTHING));
});

it("takes no time from a server's clock, and goes on when the database's is set back", async () => {
  const { url, one } = await twoServers();
  const before = Date.now();
  vi.useFakeTimers({ toFake: ['Date'], now: 0 });
  onTestFinished(() => void vi.useRealTimers());
  const [first] = await save(one, [put('Patient', 'a')]);
  expect(first.lastUpdated).toBeGreaterThanOrEqual(before);

  const ahead = before + 3_600_000;
  const place = ahead.toString(16).padStart(12, '0');
  await (await connect(url))('UPDATE versions SET updated = $1, place = $2 || substr(place, 13)', [
    ahead,
    place,
  ]);
  const [second] = await save(one, [put('Patient', 'b')]);
  expect(second.lastUpdated).toBe(ahead + 1);
  expect(idsIn(await one.history({ limit: 9 }))).toEqual(['b', 'a']);
});

it('lets one server win each race, and loses no increment', async () => {
  const { one, two } = await twoServers();
  const on = (n) => (n % 2 ? one : two);
  for (const version of [1, 2]) {
    const losers = await Promise.all(
      times(12, (n) => {
        const writes = ['a', 'b'].map((id) => put('Patient', id, version, [term('by___', `${n}`)]));
        return commit(on(n), n % 4 < 2 ? writes : writes.reverse());
      }),
    );
    expect(losers.filter((loser) => !loser)).toHaveLength(1);
  }
  const key = ['user', 'counter'];
  const increment = async (store) => {
    const value = await store.getGlobal(key);
    const set = { kind: 'set', key, value: String(Number(value ?? 0) + 1) };
    if (await commit(store, [], [{ kind: 'global', key, value }], [set])) await increment(store);
  };
  await Promise.all(times(16, (n) => increment(on(n))));
  expect([await one.getGlobal(key), await faultsOf(one)]).toEqual(['16', []]);
});

it('keeps the keys right while one server reindexes what another updates', async () => {
  const { one, two } = await twoServers();
  const all = (version) =>
    times(40, (n) => put('Patient', `p${n}`, version, [term('v____', `${version}`)]));
  await save(one, all(1));
  for (let version = 2; version < 10; version++) {
    const stale = all(version - 1).map((write) => ({ ...write, terms: [term('stale', '1')] }));
    await Promise.all([two.reindex(stale), save(one, all(version))]);
  }
  expect(await faultsOf(one)).toEqual([]);
});

/** Has the database run a PL/pgSQL statement as it stores a version, or as it commits one. */
async function sabotage(url, statement, { atCommit = false } = {}) {
  const sql = await connect(url);
  await sql(`
    CREATE SEQUENCE tries;
    CREATE FUNCTION sabotage() RETURNS trigger LANGUAGE plpgsql
      AS $$ BEGIN ${statement} RETURN NULL; END $$;
    CREATE CONSTRAINT TRIGGER sabotage AFTER INSERT ON versions
      ${atCommit ? 'INITIALLY DEFERRED' : ''} FOR EACH ROW EXECUTE FUNCTION sabotage()`);
  return async () => Number((await sql('SELECT last_value FROM tries'))[0].last_value);
}

it.each(['serialization_failure', 'deadlock_detected'])('retries after %s', async (fault) => {
  const { url, one } = await twoServers();
  const statement = `IF nextval('tries') < 3 THEN RAISE ${fault}; END IF;`;
  const tries = await sabotage(url, statement, { atCommit: fault === 'serialization_failure' });
  await save(one, [put('Patient', 'a')]);
  expect([await tries(), await one.count('Patient', EVERYTHING)]).toEqual([3, 1]);
});

it('fails alone a commit that the database refuses', async () => {
  const { url, one } = await twoServers();
  await sabotage(url, "IF NEW.id = 'bad' THEN RAISE 'no' USING DETAIL = 'secret'; END IF;");
  const [a, bad, c] = await Promise.allSettled(
    ['a', 'bad', 'c'].map((id) => commit(one, [put('Patient', id)])),
  );
  expect([a.status, bad.status, c.status]).toEqual(['fulfilled', 'rejected', 'fulfilled']);
  expect(JSON.stringify(bad)).not.toContain('secret');
  expect(await findIds(one, 'Patient', EVERYTHING)).toEqual(['a', 'c']);
});

it('neither repeats nor acknowledges a commit whose outcome is unknown', async () => {
  const { url, one } = await twoServers();
  const die = "PERFORM nextval('tries'), pg_terminate_backend(pg_backend_pid()), pg_sleep(5);";
  const tries = await sabotage(url, die, { atCommit: true });
  for (const outcome of await Promise.allSettled(
    ['a', 'b'].map((id) => commit(one, [put('Patient', id)])),
  )) {
    expect(outcome).toMatchObject({
      reason: { status: 503, message: expect.stringContaining('may or may not') },
    });
  }
  expect(await tries()).toBe(1);
});

it('answers 507 when the disk is full', async () => {
  const { url, one } = await twoServers();
  await sabotage(url, 'RAISE disk_full;');
  await expect(commit(one, [put('Patient', 'a')])).rejects.toMatchObject({ status: 507 });
});

it('waits for the disk even if the database by default does not', async () => {
  const url = newUrl();
  const store = await openStore(
    `${url}&options=${encodeURIComponent('-c synchronous_commit=off')}`,
  );
  await sabotage(url, "IF current_setting('synchronous_commit') = 'off' THEN RAISE 'lax'; END IF;");
  await save(store, [put('Patient', 'a')]);
});

it('has the database stop a search at its deadline', async () => {
  const { url, one } = await twoServers();
  const sql = await connect(url);
  await sql('BEGIN; LOCK TABLE keys');
  await expect(one.count('Patient', EVERYTHING, Date.now() + 200)).rejects.toMatchObject({
    status: 400,
    issues: [{ code: 'too-costly' }],
  });
  await sql('ROLLBACK');
  expect(await one.count('Patient', EVERYTHING)).toBe(0);
});
