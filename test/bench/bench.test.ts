import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { atEnd, folder } from '../support/files.js';
import { startServer } from '../support/server.js';

const MAIN = fileURLToPath(new URL('../../bench/main.js', import.meta.url));
const TINY = ['--patients', '2', '--seconds', '0.01', '--warmup', '0'];

/** Runs on generated data, with a temporary folder of its own. */
function bench(...args) {
  const temporary = folder();
  const child = spawn(process.execPath, [MAIN, ...TINY, ...args], {
    env: { ...process.env, FHIR_TEST_DATA: '', TMPDIR: temporary },
  });
  let stderr = '';
  child.stderr.on('data', (chunk) => {
    stderr += chunk;
  });
  const ended = Promise.all([once(child, 'close'), text(child.stdout)]).then(
    ([[code], stdout]) => ({ code, stdout, stderr, left: readdirSync(temporary) }),
  );
  atEnd(() => child.kill() && ended);
  return { child, ended, progress: () => stderr };
}

test('fhirhook passes the checks, and each workload gets a figure', async () => {
  const only = 'read,search,everything,create,update,busy,hook-ts,hook-py-read,bare,load';
  const { code, stdout, stderr, left } = await bench('--only', only, '--json').ended;
  expect(code, stderr).toBe(0);
  const { figures, goals } = JSON.parse(stdout);
  for (const work of ['import', 'search-sorted', 'update', 'busy-transaction', 'hook-py-read']) {
    expect(figures.lmdb[work].requests, work).toBeGreaterThan(0);
  }
  expect(figures.lmdb.load.bytesPerResource).toBeGreaterThan(0);
  const ratio = figures.baseline.bare.against.perSecond / figures.baseline.bare.perSecond;
  expect(goals).toContainEqual({
    name: 'read / bare route',
    atLeast: 0.6,
    ratio,
    met: ratio >= 0.6,
  });
  expect(goals).toContainEqual({ name: 'read: lmdb / hapi', atLeast: 5 });
  expect(left).toEqual([]);
}, 60_000);

test('Ctrl-C ends the run and leaves nothing behind', async () => {
  const { child, ended, progress } = bench('--only', 'read', '--seconds', '60');
  await expect.poll(progress, { timeout: 25_000 }).toContain('lmdb: read');
  child.kill('SIGINT');
  expect(await ended).toMatchObject({ code: 130, stdout: '', left: [] });
});

describe('a server behind --url', () => {
  const keep = folder();
  let url;
  /** Edits a parsed answer in place. */
  let falsify: (json) => unknown = () => {};
  const run = (only, kept = keep) => bench('--url', url, '--keep', kept, '--only', only).ended;

  // The proxy answers in chunks, which fhirhook itself does not.
  beforeAll(async () => {
    const { origin, pathname } = new URL((await startServer()).url);
    const relay = async (request, response) => {
      const answer = await fetch(origin + request.url, {
        method: request.method,
        headers: { 'content-type': 'application/fhir+json' },
        body: (await text(request)) || undefined,
      });
      const json = await answer.json();
      falsify(json);
      const body = Buffer.from(JSON.stringify(json));
      response.writeHead(answer.status).write(body.subarray(0, 100));
      response.end(body.subarray(100));
    };
    // A run that fails leaves requests in flight, which the next test's edit may not fit.
    const proxy = createServer((request, response) =>
      relay(request, response).catch(() => response.destroy()),
    ).listen(0, '127.0.0.1');
    await once(proxy, 'listening');
    atEnd(() => proxy.close());
    url = `http://127.0.0.1:${(proxy.address() as any).port}${pathname}`;
    const { code, stdout, stderr } = await run('import,read');
    expect(code, stderr).toBe(0);
    expect(stdout).toMatch(/\| read +\| url +\| +[\d,.]+ \|/);
  });

  test('is refused when it already holds patients', async () => {
    const { code, stderr } = await run('read', folder());
    expect(code).toBe(1);
    expect(stderr).toContain('must start empty');
  });

  test.each([
    ['read', 'the content of Observation/', (json) => json.valueQuantity.value++],
    ['search-patient-code', 'the number of matches', (json) => json.entry.pop()],
    ['search-name', 'does not match', (json) => Object.assign(json.entry[0].resource, { id: 'x' })],
    ['search-sorted', 'newest matches in order', (json) => json.entry.reverse()],
    ['search-include', 'what is included', (json) => json.entry.pop()],
    ['everything', 'is missing', (json) => json.entry.splice(0, json.entry.length / 2)],
    ['create', 'acknowledged writes stored', (json) => json.total && json.total--],
  ])('fails the run with a wrong answer to %s', async (only, cause, edit) => {
    falsify = edit;
    const { code, stdout, stderr } = await run(only);
    expect(stderr).toMatch(new RegExp(`Wrong answer.*${cause}`));
    expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
  });
});
