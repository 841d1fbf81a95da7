import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import {
  identified,
  ndjson,
  observation,
  patient,
  patients,
  pretty,
  urn,
} from '../bulk/fixtures.js';
import { bundleOf, entry } from '../support/client.js';
import { atEnd, folder } from '../support/files.js';
import { openTestRepository } from '../support/repository.js';
import { httpClient, runCli, startServer } from '../support/server.js';

const TOKEN = 'a-secret-token';

/** A server whose `meddle` answers each request, and may `pass` it to a real repository. */
async function front(meddle) {
  const fhir = await openTestRepository();
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = (await text(request)) || undefined;
    const count = requests.push({ method: request.method, at: Date.now() });
    const pass = () => fhir.send(request.method, request.url, body);
    const answer = await meddle({ count, body, pass, request });
    if (answer === 'drop') request.socket.destroy();
    else response.writeHead(answer.status, answer.headers).end(answer.text);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => server.close());
  const url = `http://127.0.0.1:${(server.address() as any).port}`;
  const load = async (files) => {
    const args = ['load', folder(files), '--url', url, '--json', '--workers', '1'];
    const run = await runCli(args, { env: { FHIR_TOKEN: TOKEN } });
    expect(run.stdout + run.stderr).not.toContain(TOKEN);
    return { ...run, status: JSON.parse(run.stdout) };
  };
  return { fhir, url, requests, load };
}

const refusal = (status, diagnostics) => ({
  status,
  text: pretty({ resourceType: 'OperationOutcome', issue: [{ severity: 'error', diagnostics }] }),
});

describe('fhirhook load --url', () => {
  it('loads into a server that needs a token', async () => {
    const { url, data } = await startServer({ args: ['--auth', 'oauth'] });
    const token = (await runCli(['token', '--data', data, '--scope', 'system/*.*'])).stdout;
    const path = folder({
      'a.ndjson': ndjson(observation('o', 'Patient?identifier=urn:test|1')),
      'b.ndjson': ndjson(patient('p', identified('1'))),
    });
    const run = await runCli(['load', path, '--url', url, '--token', token]);
    expect(run.code, run.stderr).toBe(0);
    const client = httpClient(url, { authorization: `Bearer ${token.trim()}` });
    expect(await client.ids('Observation?subject=Patient/p')).toEqual(['o']);
  });

  it('backs off, and creates nothing twice when an answer is lost', async () => {
    const { fhir, requests, load } = await front(async ({ count, pass }) => {
      if (count === 1) return { status: 429, headers: { 'retry-after': '1' } };
      const answer = await pass();
      return { 2: 'drop', 4: { status: 503 } }[count] ?? answer;
    });
    const { code } = await load({
      'a.ndjson': ndjson(patient(), patient()),
      'b.json': pretty(
        bundleOf('transaction', [
          entry('POST', 'Patient', patient(), { fullUrl: urn(1) }),
          entry('POST', 'Observation', observation(undefined, urn(1))),
        ]),
      ),
    });
    expect([code, requests.length]).toEqual([0, 5]);
    expect(requests[1].at - requests[0].at).toBeGreaterThan(950);
    expect([await fhir.count('Patient'), await fhir.count('Observation')]).toEqual([3, 1]);
  });

  const entryLost = pretty(
    bundleOf('batch-response', [
      { response: { status: '503', outcome: JSON.parse(refusal(503, 'May be stored').text) } },
    ]),
  );
  it.each([
    ['no answer', 'drop', 'not safe to send twice'],
    ['a 503', { status: 503 }, 'not safe to send twice'],
    ['a 503 for its entry', { status: 200, text: entryLost }, 'May be stored'],
  ])('does not repeat an operation after %s', async (_, answer, message) => {
    const { requests, load } = await front(() => answer);
    const { status } = await load({
      'a.json': pretty(bundleOf('batch', [entry('POST', '$charge')])),
    });
    expect([requests.length, status.problems[0].message]).toEqual([
      1,
      expect.stringContaining(message),
    ]);
  });

  it('retries busy entries, and finds the record for which a whole batch is refused', async () => {
    const { fhir, load } = await front(({ count, body, pass }) => {
      if (body.includes('"p5"')) return refusal(400, 'Cannot parse');
      const busy = JSON.parse(body).entry.map(() => ({ response: { status: '429' } }));
      return count === 2 ? { status: 200, text: pretty(bundleOf('batch-response', busy)) } : pass();
    });
    const { status } = await load({ 'a.ndjson': patients(8) });
    expect(status.problems).toMatchObject([{ line: 6, message: 'Cannot parse' }]);
    expect(await fhir.count('Patient')).toBe(7);
  });

  it('stops at a refused token without quoting it', async () => {
    const { load, requests } = await front(({ request }) =>
      refusal(401, `Bad ${request.headers.authorization}`),
    );
    const { code, stderr } = await load({ 'a.ndjson': patients(600) });
    expect([code, requests.length, stderr]).toEqual([
      1,
      1,
      expect.stringContaining('Bad Bearer [token]'),
    ]);
  });

  it('follows no redirect', async () => {
    const elsewhere = await front(({ pass }) => pass());
    const { load } = await front(() => ({ status: 307, headers: { location: elsewhere.url } }));
    const { code, stderr } = await load({ 'a.ndjson': patients(1) });
    expect([code, stderr, elsewhere.requests]).toEqual([
      1,
      expect.stringContaining('redirects'),
      [],
    ]);
  });

  it('takes no web page for success', async () => {
    const { load } = await front(() => ({ status: 200, text: '<html>Sign in</html>' }));
    expect((await load({ 'a.ndjson': patients(1) })).status).toMatchObject({
      state: 'failed',
      created: 0,
    });
  });
});
