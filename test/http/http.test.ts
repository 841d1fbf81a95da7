import { connect } from 'node:net';
import { text as readAll } from 'node:stream/consumers';
import { gunzipSync, gzipSync } from 'node:zlib';
import { fastify } from 'fastify';
import { fhirPlugin } from 'fhirhook';
import { describe, expect, test } from 'vitest';
import { bundleOf, entry, messageOf } from '../support/client.js';
import { rawRequest } from '../support/raw-http.js';
import { openTestRepository } from '../support/repository.js';
import { observation, patient } from '../support/resources.js';
import { startServer } from '../support/server.js';

const server = await startServer({
  args: ['--max-body', '100000', '--cors-origin', 'https://app.example'],
});
await server.save(patient({ id: 'p', name: [{ family: 'Müller', text: 'x'.repeat(2000) }] }));
const XML = { 'content-type': 'application/fhir+xml' };

describe('content negotiation', () => {
  test.each([
    ['', '*/*', 'application/fhir+json'],
    ['', 'application/json', 'application/json'],
    ['', 'application/fhir+json; fhirVersion=4.0; charset=UTF-8', 'application/fhir+json'],
    ['', 'application/fhir+json;q=0.5, application/fhir+xml;q=0.9', 'application/fhir+xml'],
    ['', 'application/fhir+json;q=0, text/xml', 'text/xml'],
    ['?_format=xml', 'application/fhir+json', 'application/fhir+xml'],
    ['?_format=application/fhir+json', 'application/fhir+xml', 'application/fhir+json'],
  ])('%s with Accept: %s gives %s', async (query, accept, type) => {
    const { headers, text } = await server.get(`Patient/p${query}`, { accept });
    expect(headers['content-type']).toBe(`${type}; charset=utf-8`);
    expect(text[0]).toBe(type.endsWith('xml') ? '<' : '{');
  });

  test.each([
    ['', 'text/turtle'],
    ['', 'application/fhir+json; fhirVersion=3.0'],
    ['?_format=ttl', '*/*'],
  ])('%s with Accept: %s is 406 and writes nothing', async (query, accept) => {
    expect((await server.put(`Patient/no${query}`, patient({ id: 'no' }), { accept })).status).toBe(
      406,
    );
    expect((await server.get('Patient/no')).status).toBe(404);
  });

  test('XML goes in and out with its digits, errors too', async () => {
    const xml = `<f:Observation xmlns:f="http://hl7.org/fhir"><!-- c --><f:status value="final"/>
      <f:code><f:text value="w"/></f:code><f:valueQuantity><f:value value="7.50"/></f:valueQuantity></f:Observation>`;
    const { json, text } = await server.post('Observation', xml, XML);
    expect(text).toContain('"value":7.50');
    expect((await server.get(`Observation?_id=${json.id}&_format=xml`)).text).toContain(
      '<value value="7.50"/>',
    );
    expect((await server.get('Patient/none?_format=xml')).text).toContain('<OperationOutcome');
    const doctype = await server.post(
      'Patient',
      '<!DOCTYPE a [<!ENTITY b "c">]><Patient xmlns="http://hl7.org/fhir"/>',
      XML,
    );
    expect([doctype.status, messageOf(doctype)]).toEqual([
      400,
      expect.stringMatching(/DTD|DOCTYPE/),
    ]);
  });

  test('_pretty changes only the white space', async () => {
    const body = JSON.stringify(
      observation({ valueQuantity: { value: 'X', unit: '{a,"b\\":[}' } }),
    );
    const { json } = await server.post('Observation', body.replace('"X"', '1.0'));
    const pretty = await server.get(`Observation/${json.id}?_pretty=true`);
    expect(pretty.text).toBe(
      `${JSON.stringify(json, null, 2).replace('"value": 1', '"value": 1.0')}\n`,
    );
  });

  test.each([
    ['application/json', 'utf8'],
    ['Application/FHIR+JSON; charset="UTF-8"; fhirVersion=4.0', 'utf8'],
    ['application/fhir+json; charset=iso-8859-1', 'latin1'],
    ['application/fhir+json', 'utf16le'],
  ])('a body in %s (%s) is read rightly', async (type, encoding: any) => {
    const body = Buffer.from(JSON.stringify(patient({ name: [{ text: 'Zoë' }] })), encoding);
    const { json } = await server.post('Patient', body, { 'content-type': type });
    expect(json.name).toEqual([{ text: 'Zoë' }]);
  });

  test('UTF-8 that a client left unescaped in the URL is refused with the cure', async () => {
    const socket = connect(Number(new URL(server.url).port), '127.0.0.1');
    socket.write(
      'GET /fhir/r4/Patient?family:exact=Müller HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n',
    );
    expect(await readAll(socket)).toMatch(/400 Bad Request.*percent-encode/s);
  });
});

test('HEAD answers as GET does, with no body', async () => {
  const [got, head] = await Promise.all(
    ['GET', 'HEAD'].map((method) => rawRequest(`${server.url}/Patient/p`, { method })),
  );
  expect([head.status, head.text, head.headers.etag]).toEqual([200, '', got.headers.etag]);
  expect(head.headers['content-length']).toBe(String(got.bytes.length));
  expect((await server.send('HEAD', 'Patient/none')).status).toBe(404);
});

test('the base answers with and without a slash', async () => {
  for (const url of [server.url, `${server.url}/`]) {
    const body = JSON.stringify(bundleOf('batch', [entry('GET', 'Patient/p')]));
    const headers = { 'content-type': 'application/fhir+json' };
    expect((await rawRequest(url, { method: 'POST', headers, body })).text).toContain('"200 OK"');
  }
});

test('gzip works both ways', async () => {
  const packed = await rawRequest(`${server.url}/Patient/p`, {
    headers: { 'accept-encoding': 'br, gzip' },
  });
  const plain = await rawRequest(`${server.url}/Patient/p`, {
    headers: { 'accept-encoding': 'gzip;q=0' },
  });
  expect([packed.headers['content-encoding'], plain.headers['content-encoding']]).toEqual([
    'gzip',
    undefined,
  ]);
  expect(gunzipSync(packed.bytes)).toEqual(plain.bytes);
  expect(
    (await server.post('Patient', gzipSync(plain.bytes), { 'content-encoding': 'gzip' })).status,
  ).toBe(201);
});

describe('Binary', () => {
  test.each([
    ['image/png', Buffer.from([0x89, 0, 0xff, 0xfe])],
    ['text/html; charset=utf-8', Buffer.from('<script>1</script>')],
    ['application/json', Buffer.from('{"a": 1.0}')],
    ['application/fhir+json', Buffer.from('{ "resourceType": "Patient" }')],
  ])('is stored and served as %s', async (type, content) => {
    const headers = { 'content-type': type, 'x-security-context': 'Patient/p' };
    const { json } = await server.post('Binary', content, headers);
    const native = await server.get(`Binary/${json.id}`);
    expect(native.bytes).toEqual(content);
    expect(native.headers).toMatchObject({
      ...headers,
      'content-security-policy': expect.stringContaining('sandbox'),
    });
    const asResource = await server.get(`Binary/${json.id}`, { accept: 'application/fhir+json' });
    expect(asResource.json).toMatchObject({ contentType: type, data: content.toString('base64') });
  });

  test('can be put natively or as a resource, and each version read', async () => {
    await server.put('Binary/b', 'one', { 'content-type': 'text/plain' });
    await server.put('Binary/b', {
      resourceType: 'Binary',
      id: 'b',
      contentType: 'text/csv',
      data: btoa('two'),
    });
    expect((await server.get('Binary/b', { accept: 'text/csv' })).text).toBe('two');
    expect((await server.get('Binary/b/_history/1')).text).toBe('one');
    expect((await server.get('Binary/none', { accept: 'text/csv' })).json.issue[0].code).toBe(
      'not-found',
    );
  });
});

describe('every error is an OperationOutcome that names the cause', () => {
  const json = { 'content-type': 'application/fhir+json' };
  const big = JSON.stringify(patient({ name: [{ text: 'x'.repeat(3_000_000) }] }));
  test.each([
    ['POST', '/fhir/r4/Patient', json, '{"a":', 400, /line 1/i],
    ['POST', '/fhir/r4/Patient', json, Buffer.from([0x7b, 0x22, 0xff, 0x22]), 400, /UTF-8/],
    ['POST', '/fhir/r4/Patient', json, big, 413, /100000 bytes/],
    [
      'POST',
      '/fhir/r4/Patient',
      { ...json, 'transfer-encoding': 'chunked' },
      big,
      413,
      /100000 bytes/,
    ],
    [
      'POST',
      '/fhir/r4/Patient',
      { ...json, 'content-encoding': 'gzip' },
      gzipSync(big),
      413,
      /100000 bytes/,
    ],
    [
      'POST',
      '/fhir/r4/Patient',
      { ...json, 'content-encoding': 'gzip' },
      '{}',
      400,
      /not valid gzip/,
    ],
    ['POST', '/fhir/r4/Patient', { ...json, 'content-encoding': 'zip' }, '{}', 415, /zip/],
    ['POST', '/fhir/r4/Patient', { 'content-type': 'text/csv' }, 'a,b', 415, /text\/csv/],
    ['POST', '/fhir/r4/Patient', { 'content-type': ';' }, '{}', 415, /Media Type/],
    ['POST', '/fhir/r4/Patient/_search', json, '{}', 415, /x-www-form-urlencoded/],
    ['POST', '/fhir/r4/metadata', json, '{}', 405, /takes GET/],
    ['TRACE', '/fhir/r4/Patient', {}, undefined, 405, /TRACE/],
    ['GET', '/fhir/r4/Patient/%E0%A4%A', {}, undefined, 400, /percent/],
    ['GET', '/fhir/r4/Patient', { host: 'a"b' }, undefined, 400, /Host/],
    ['GET', '/fhir/r4/Patient', { long: 'x'.repeat(270_000) }, undefined, 431, /limit/],
    ['GET', '/fhir', {}, undefined, 404, /base is \/fhir\/r4/],
  ])('%s %s (%#)', async (method, path, headers, body, status, message) => {
    const response = await rawRequest(new URL(server.url).origin, { method, path, headers, body });
    expect(response.status).toBe(status);
    expect(messageOf({ json: JSON.parse(response.text) })).toMatch(message);
  });
});

test('CORS admits the named origin alone', async () => {
  const preflight = (origin) =>
    server.send('OPTIONS', 'Patient/p', undefined, {
      origin,
      'access-control-request-method': 'PATCH',
      'access-control-request-headers': 'if-match',
    });
  expect((await preflight('https://app.example')).headers).toMatchObject({
    'access-control-allow-origin': 'https://app.example',
    'access-control-allow-methods': expect.stringContaining('PATCH'),
    'access-control-allow-headers': 'if-match',
  });
  expect(
    (await preflight('https://other.example')).headers['access-control-allow-origin'],
  ).toBeUndefined();
  const { headers } = await server.get('Patient/p', { origin: 'https://app.example' });
  expect([headers['access-control-expose-headers'], headers.vary]).toEqual([
    expect.stringContaining('etag'),
    expect.stringContaining('Origin'),
  ]);
});

test('links follow a proxy only if it is trusted, and --base-url always', async () => {
  const forwarded = {
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'ehr.example',
    'x-forwarded-prefix': '/api',
  };
  const selfOf = async (client) => (await client.get('Patient', forwarded)).json.link[0].url;
  const [trusting, fixed] = await Promise.all([
    startServer({ args: ['--trust-proxy'] }),
    startServer({ env: { FHIR_BASE_URL: 'https://fixed.example/r4/' } }),
  ]);
  expect(await selfOf(server)).toBe(`${server.url}/Patient`);
  expect(await selfOf(trusting)).toBe('https://ehr.example/api/fhir/r4/Patient');
  expect(await selfOf(fixed)).toBe('https://fixed.example/r4/Patient');
});

test('the log carries the request id, and no body or search value', async () => {
  const logging = await startServer({ args: ['--log-level', 'debug'] });
  await logging.post('Patient', patient({ gender: 'Secret1' }));
  const { headers } = await logging.get('Patient?birthdate=Secret2');
  const { stderr } = await logging.stop();
  expect(stderr).not.toMatch(/Secret/);
  const lines = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines).toContainEqual(
    expect.objectContaining({ requestId: headers['x-request-id'], status: 400 }),
  );
});

test("fhirPlugin mounts beside a user's own routes without changing them", async () => {
  const { repository } = await openTestRepository();
  const app = fastify().post('/echo', async ({ body }) => body);
  await app.register(fhirPlugin, { prefix: '/my/fhir', repository });
  const created = await app.inject({ method: 'POST', url: '/my/fhir/Patient', body: patient() });
  expect(created.headers.location).toMatch(/^http:\/\/localhost:80\/my\/fhir\/Patient\//);
  expect((await app.inject({ method: 'POST', url: '/echo', body: { a: 1 } })).json()).toEqual({
    a: 1,
  });
});
