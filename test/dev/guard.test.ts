import { request } from 'node:http';
import { beforeAll, expect, test } from 'vitest';
import { runCli, startServer } from '../support/server.js';
import { startDev } from './dev-server.js';

let dev;

beforeAll(async () => {
  const args = ['--auth', 'basic,oauth', '--cors-origin', '*', '--trust-proxy'];
  dev = await startDev({ 'hooks/_none.txt': '' }, args);
});

/** Unlike `fetch`, this sends any header as it is given. */
function ask(method, path, headers, body?): Promise<any> {
  return new Promise((resolve, reject) => {
    request(`${dev.origin}${path}`, { method, headers }, (response) => resolve(response.resume()))
      .on('error', reject)
      .end(body);
  });
}

const SEND = JSON.stringify({ actor: { user: 'root' }, method: 'GET', path: 'Patient' });
const ROUTES = [
  ['GET', 'since/0'],
  ['GET', 'traces/1'],
  ['POST', 'send', SEND],
  ['POST', 'fhirpath', JSON.stringify({ expression: 'id', resource: '{"resourceType":"Basic"}' })],
];

async function statuses(headers) {
  await dev.get('metadata');
  const own = { 'x-console-key': dev.key, 'content-type': 'application/json', ...headers };
  const answers = await Promise.all(
    ROUTES.map(([method, path, body]) => ask(method, `/console/api/${path}`, own, body)),
  );
  for (const { headers } of answers) expect(headers['access-control-allow-origin']).toBeUndefined();
  return [...new Set(answers.map(({ statusCode }) => statusCode))];
}

test("the console's own page is answered", async () => {
  expect(await statuses({ origin: dev.origin, 'sec-fetch-site': 'same-origin' })).toEqual([200]);
});

test.each([
  { 'x-console-key': '' },
  { 'x-console-key': '0'.repeat(32) },
  { host: 'rebound.example' },
  { host: 'localhost.example', 'x-forwarded-host': 'localhost' },
  { host: '127.0.0.1.example' },
  { 'x-forwarded-for': '127.0.0.1' },
  { forwarded: 'for=127.0.0.1' },
  { via: '1.1 proxy' },
  { origin: 'http://localhost:1' },
  { origin: 'null' },
  { 'sec-fetch-site': 'same-site' },
])('a request with %j is refused', async (headers) => {
  expect(await statuses(headers)).toEqual([403]);
});

test('the page has a strict policy, and is refused under another name', async () => {
  const { statusCode, headers } = await ask('GET', '/console', {});
  expect(statusCode).toBe(200);
  expect(headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'self';/);
  expect((await ask('GET', '/console', { host: 'rebound.example' })).statusCode).toBe(403);
});

test("neither the console's key nor an actor's token opens the FHIR API", async () => {
  for (const token of [dev.key, 'fhirhook-actor-token']) {
    const headers = { authorization: `Bearer ${token}`, 'x-console-key': dev.key };
    expect((await dev.get('Patient', headers)).status).toBe(401);
  }
  expect((await dev.trace({}, 'GET', 'Patient')).status).toBe(200);
});

test.each([
  ['send', { method: 'GET', path: 'Patient' }, /Whom to act as/],
  ['send', { actor: {}, method: 'BREW' }, /method must be/],
  ['send', { actor: {}, method: 'GET', path: 7 }, /path must be a string/],
  ['send', { actor: {}, method: 'GET', headers: 'no colon' }, /Name: value/],
  ['fhirpath', { expression: 'name.(', resource: '{}' }, /not valid FHIRPath/],
  ['fhirpath', { expression: 'id', resource: '[]' }, /Expected a resource/],
])('%s says what is wrong with %j', async (path, body, message) => {
  expect((await dev.api(path, body)).issue[0].details.text).toMatch(message);
});

test('there is no console without --dev', async () => {
  const { url } = await startServer();
  for (const path of ['/console', '/console/api/since/0']) {
    expect((await fetch(new URL(path, url))).status).toBe(404);
  }
});

test.each([
  [['--host', '0.0.0.0', '--auth', 'basic'], /patient data.*leave out --host/],
  [['--workers', '2'], /one process; leave out --workers 2/],
])('--dev refuses %j', async (args, why) => {
  const { code, stderr } = await runCli(['serve', '--dev', '--port', '0', ...args], {
    cwd: dev.cwd,
  });
  expect(code).toBe(2);
  expect(stderr).toMatch(why);
});
