// No route goes round a hook: each row of the table, sent in every way, against both languages.
import { fileURLToPath } from 'node:url';
import { fastify } from 'fastify';
import { fhirPlugin } from 'fhirhook';
import { describe, expect, test, vi } from 'vitest';
import { POINTS } from '#dist/hooks/points.js';
import { ROUTES } from '#dist/repository/request/route.js';
import { bundleOf, entry, nextPath } from '../support/client.js';
import { atEnd } from '../support/files.js';
import { openTestRepository } from '../support/repository.js';
import { httpClient, runCli } from '../support/server.js';
import { POSTGRES } from '../support/store.js';
import { ANY_MARKER, OTHER_PATIENTS_MARKER, RESET, ROWS, SEED } from './table.js';

const EVERY_REQUEST = ['onBeforeRequest', 'onAfterRequest'];
const EVERY_TOKEN = ['oauthSetInstance', 'oauthGetIntrospection', 'oauthGetUserInfo'];
/** These ask of the store just what JSON does, so one store is enough for them. */
const SAME_ON_ANY_STORE = ['XML', 'in process', 'service.dispatch'];
const isWritePoint = (point) => /^on(Before|After)(Create|Update|Delete)$/.test(point);
const writes = (row) => !/^(GET|HEAD)|_search/.test(row.request);

async function openServed(module) {
  const hooks = [fileURLToPath(new URL(`modules/${module}`, import.meta.url))];
  const inProcess = await openTestRepository({ hooks, auth: 'oauth' });
  const app = fastify();
  await app.register(fhirPlugin, { prefix: '/fhir/r4', repository: inProcess.repository });
  const http = httpClient(`${await app.listen({ host: '127.0.0.1', port: 0 })}/fhir/r4`);
  atEnd(() => app.close());
  const bearer = async (...args) => {
    const { stdout } = await runCli(['token', '--data', inProcess.data, ...args]);
    return { authorization: `Bearer ${stdout.trim()}` };
  };
  const callers = {
    subject: await bearer('--scope', 'user/*.*'),
    exempt: await bearer('--scope', 'user/*.*', '--roles', 'exempt'),
    patient: await bearer('--scope', 'patient/*.*', '--patient', 'open', '--roles', 'exempt'),
  };
  const apply = async (bundle) =>
    expect((await http.post('', bundle, callers.exempt)).status).toBe(200);
  for (const bundle of SEED) await apply(bundle);
  return { inProcess, http, callers, reset: () => apply(RESET) };
}

function asEntry({ method, path, body, ifNoneExist }) {
  const patch = { resourceType: 'Binary', contentType: 'application/json-patch+json' };
  const resource = Array.isArray(body) ? { ...patch, data: btoa(JSON.stringify(body)) } : body;
  return entry(method, path, resource, { ifNoneExist });
}

/** Each way sends a request, and gives its status and resource with the outer response. */
function waysOf({ http, inProcess }) {
  const direct =
    (client, more = {}) =>
    (request, caller) => {
      const headers = {
        ...caller,
        ...more,
        ...(request.ifNoneExist && { 'if-none-exist': request.ifNoneExist }),
      };
      return client.send(request.method, request.path, request.body, headers);
    };
  const inBundle = (type) => async (request, caller) => {
    const outer = await http.post('', bundleOf(type, [asEntry(request)]), caller);
    const [{ response, resource } = {} as any] = outer.json.entry ?? [];
    return response
      ? { ...outer, status: Number.parseInt(response.status, 10), json: resource }
      : outer;
  };
  return {
    JSON: direct(http),
    XML: direct(http, { accept: 'application/fhir+xml' }),
    'in process': direct(inProcess),
    batch: inBundle('batch'),
    transaction: inBundle('transaction'),
    async 'service.dispatch'(request, caller) {
      const outer = await http.post('Patient/$relay', request, caller);
      const text = outer.json.parameter[0].valueString;
      return { ...outer, text, ...JSON.parse(text) };
    },
  };
}

/** Runs an export to its end, and gives its files. */
async function runJob(send, row, caller) {
  const [method, path] = row.request.split(' ');
  const { status, headers } = await send({ method, path }, { ...caller, prefer: 'respond-async' });
  const follow = (url, method = 'GET') => send({ method, path: url.split('/fhir/r4/')[1] }, caller);
  let output = '';
  if (status === 202) {
    const job = headers['content-location'];
    await vi.waitFor(async () => expect((await follow(job)).status).toBe(200), 20_000);
    for (const { url } of (await follow(job)).json.output)
      output += await (await fetch(url, { headers: caller })).text();
    await follow(job, 'DELETE');
  }
  return { status, trail: headers['x-trail'].split(' '), output };
}

/** Follows the next links too, and gives all that came out. */
async function sendAll(send, row, caller) {
  const [method, path] = row.request.split(' ');
  const first = await send({ method, path, body: row.body, ifNoneExist: row.ifNoneExist }, caller);
  let output = '';
  for (let page = first; page; ) {
    output += page.text + JSON.stringify(page.headers);
    const next = page.json?.link
      ? nextPath(page.json)
      : /"next"\/><url value=".*?\/fhir\/r4\/?([^"]+)"/
          .exec(page.text)?.[1]
          .replaceAll('&amp;', '&');
    page = next && (await send({ method: 'GET', path: next }, caller));
  }
  return { status: first.status, trail: first.headers['x-trail'].split(' '), output };
}

describe.each(['policy.py', 'policy.ts'])('with %s', async (module) => {
  const served = await openServed(module);
  const { callers, reset } = served;

  test.each(ROWS)('$request', async (row) => {
    const tell = row.tell === undefined ? ANY_MARKER : row.tell;
    for (const [way, send] of Object.entries(waysOf(served))) {
      if (way === 'service.dispatch' && row.ifNoneExist) continue;
      if (POSTGRES && SAME_ON_ANY_STORE.includes(way)) continue;
      if (row.job && way !== 'JSON') continue;
      const as = async (caller) => {
        if (writes(row)) await reset();
        return (row.job ? runJob : sendAll)(send, row, caller);
      };
      const { status, trail, output } = await as(callers.subject);
      expect(status, way).toBe(row.status ?? 200);
      const expected = [
        ...row.hooks,
        ...EVERY_REQUEST,
        ...(row.request.includes('metadata') ? [] : EVERY_TOKEN),
        ...(way === 'batch' || way === 'transaction' ? ['onValidateBundle'] : []),
      ];
      expect(
        expected.filter((point) => !trail.includes(point)),
        `${way}: not run`,
      ).toEqual([]);
      expect(trail.filter(isWritePoint), way).toEqual(row.hooks.filter(isWritePoint));
      expect(output, way).not.toMatch(ANY_MARKER);

      const ofPatient = (await as(callers.patient)).output;
      expect(ofPatient, `${way}: as a patient`).not.toMatch(OTHER_PATIENTS_MARKER);
      if (!tell) continue;
      expect(output, way).not.toMatch(tell);
      if (row.tell && !row.own && !row.tell.test('MASKED'))
        expect(ofPatient, way).not.toMatch(tell);
      // Without this, a row that could never have leaked would pass.
      expect((await as(callers.exempt)).output, `${way}: when exempt`).toMatch(tell);
    }
  });

  test('every operation that is served has a row', async () => {
    const [rest] = (await served.http.get('metadata')).json.rest;
    const names = [rest, ...rest.resource].flatMap(({ operation = [] }) =>
      operation.map(({ name }) => name),
    );
    const covered = ['relay', ...ROWS.map(({ request }) => /\$([\w-]+)/.exec(request)?.[1])];
    expect([...new Set(names)].filter((name) => !covered.includes(name))).toEqual([]);
  });
});

test('every route has a row', () => {
  const shapeOf = (segment) => {
    if (/^(_.*|\*|metadata|)$/.test(segment)) return segment;
    return segment[0] === '$' ? '$operation' : /^[A-Z]/.test(segment) ? 'Type' : 'id';
  };
  const covered = ROWS.map(({ request }) => {
    const [method, path] = request.split(/[ ?]/);
    return `${method} ${path.split('/').map(shapeOf).join('/')}`;
  });
  const routes = Object.entries<any>(ROUTES).flatMap(([shape, methods]) =>
    Object.keys(methods).map((method) => `${method} ${shape}`),
  );
  // A POST to the base is how every row is sent as a batch and as a transaction.
  expect(routes.filter((route) => !covered.includes(route))).toEqual(['POST ']);
});

test('every hook point that sees requests is expected by some row', () => {
  const expected = [
    ...ROWS.flatMap(({ hooks }) => hooks),
    ...EVERY_REQUEST,
    ...EVERY_TOKEN,
    'onValidateBundle',
  ];
  const others = Object.keys(POINTS).filter((point) => !expected.includes(point));
  expect(others.sort()).toEqual(['facade', 'onShutdown', 'onStartup']);
});
