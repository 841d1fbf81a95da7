// Users, clients and keys of the store itself, changed by the commands while a server runs.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { decodeJwt, exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { describe, expect, test } from 'vitest';
import { messageOf } from '../support/client.js';
import { folder } from '../support/files.js';
import { times } from '../support/resources.js';
import { runCli, startServer } from '../support/server.js';

const sources = {
  'who.ts': `
    import { fhir } from 'fhirhook';
    fhir.onAfterRequest(function who({ context, response }) {
      response.headers.who = encodeURIComponent(\`\${context.username}:\${context.roles}\`);
    });
    fhir.onBeforeRead('Device', function broken() { throw new Error('on purpose'); });`,
};
const server = await startServer({ sources, args: ['--auth', 'basic,oauth'] });

async function command(args, input?) {
  const { code, stdout, stderr } = await runCli([...args, '--data', server.data], { input });
  expect(code, stderr).toBe(0);
  return stdout.trim();
}
const basic = (name, password) => `Basic ${Buffer.from(`${name}:${password}`).toString('base64')}`;
const search = (authorization) => server.get('Patient', { authorization });
const whoIs = async (authorization) => {
  const { status, headers } = await search(authorization);
  return status === 200 ? decodeURIComponent(headers.who) : status;
};

test('without credentials only metadata, discovery and health answer', async () => {
  for (const path of ['Patient', 'Nonsense', '$meta', '../../metrics']) {
    const { status, headers } = await server.get(path);
    expect([status, headers['www-authenticate']]).toEqual([
      401,
      expect.stringMatching(/^Bearer .*, Basic /),
    ]);
  }
  expect((await server.post('Patient', '{broken')).status).toBe(401);
  expect((await server.get('../../health')).status).toBe(200);
  const { json: smart } = await server.get('.well-known/smart-configuration');
  expect(smart).toMatchObject({
    token_endpoint: `${server.url}/oauth/token`,
    capabilities: expect.arrayContaining(['permission-v2']),
  });
  const { security } = (await server.get('metadata')).json.rest[0];
  expect(security.extension[0].extension).toEqual([
    { url: 'token', valueUri: smart.token_endpoint },
  ]);
});

test('another host needs an explicit --auth', async () => {
  const { code, stderr } = await runCli(['serve', '--host', '0.0.0.0', '--data', folder()]);
  expect([code, stderr]).toEqual([2, expect.stringContaining('--auth')]);
});

describe('Basic users', () => {
  test('are added, changed and removed while the server runs', async () => {
    await command(['user', 'add', 'zoë', '--roles', 'admin,nurse', '--password-stdin'], 'pä:ss\n');
    const atOnce = await Promise.all(times(30, () => whoIs(basic('zoë', 'pä:ss'))));
    expect(new Set(atOnce)).toEqual(new Set(['zoë:admin,nurse']));
    expect([await whoIs(basic('zoë', 'wrong')), await whoIs(basic('nobody', 'pä:ss'))]).toEqual([
      401, 401,
    ]);
    expect(await command(['user', 'list'])).toBe('zoë\tadmin,nurse');
    await command(['user', 'add', 'zoë', '--password-stdin'], 'new');
    expect([await whoIs(basic('zoë', 'pä:ss')), await whoIs(basic('zoë', 'new'))]).toEqual([
      401,
      'zoë:',
    ]);
    await command(['user', 'remove', 'zoë']);
    expect(await whoIs(basic('zoë', 'new'))).toBe(401);
  });

  test('are throttled after failed attempts, made at once too', async () => {
    await command(['user', 'add', 'target', '--password-stdin'], 'right');
    expect(await whoIs(basic('target', 'right'))).toBe('target:');
    const guesses = await Promise.all(times(15, (n) => whoIs(basic('target', `guess${n}`))));
    expect(guesses.sort()).toEqual([...times(10, () => 401), ...times(5, () => 429)]);
    const { status, headers } = await search(basic('target', 'right'));
    expect([status, Number(headers['retry-after']) > 0]).toEqual([429, true]);
  });
});

describe('fhirhook token', () => {
  test('prints a token that works until its key is removed', async () => {
    const token = await command([
      'token',
      '--scope',
      'user/*.read',
      '--user',
      'ada',
      '--roles',
      'admin',
    ]);
    expect(await whoIs(`Bearer ${token}`)).toBe('ada:admin');
    const [first] = (await command(['key', 'list'])).split('\t');
    await command(['key', 'rotate']);
    const newer = await command(['token', '--scope', 'user/*.read']);
    expect(await whoIs(`Bearer ${token}`)).toBe('ada:admin');
    await command(['key', 'remove', first]);
    expect([await whoIs(`Bearer ${token}`), await whoIs(`Bearer ${newer}`)]).toEqual([
      401,
      'operator:',
    ]);
  });

  test('is the only source of tokens that work', async () => {
    const token = await command(['token', '--scope', 'user/Basic.read']);
    const [header, , signature] = token.split('.');
    const claims = { ...decodeJwt(token), scope: 'user/*.*' };
    const { kid } = JSON.parse(Buffer.from(header, 'base64url').toString());
    for (const forged of [
      `${header}.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.${signature}`,
      new UnsecuredJWT(claims).encode(),
      await new SignJWT(claims).setProtectedHeader({ alg: 'HS256', kid }).sign(Buffer.alloc(32)),
      await new SignJWT(claims)
        .setProtectedHeader({ alg: 'ES256', kid })
        .sign((await generateKeyPair('ES256')).privateKey),
      'opaque',
    ]) {
      const { status, headers } = await search(`Bearer ${forged}`);
      expect([status, headers['www-authenticate']]).toEqual([
        401,
        expect.stringContaining('invalid_token'),
      ]);
    }
    expect(server.output.stderr).not.toContain(signature);
  });

  test.each([
    [['token', '--scope', 'patient/*.read'], /--patient/],
    [['token', '--scope', 'user/Patients.read'], /not a SMART scope/],
    [['user', 'add', 'a:b', '--password-stdin'], /colon/],
  ])('%j is a usage error', async (args, message) => {
    expect(await runCli([...args, '--data', server.data])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(message),
    });
  });
});

describe('the token endpoint', () => {
  const grant = (fields, headers = {}) =>
    server.post(
      'oauth/token',
      String(new URLSearchParams({ grant_type: 'client_credentials', ...fields })),
      {
        'content-type': 'application/x-www-form-urlencoded',
        ...headers,
      },
    );

  test("takes a secret, grants no more than the client's scopes, and ends with the client", async () => {
    const secret = await command([
      'client',
      'add',
      'etl',
      '--scope',
      'system/*.rs',
      '--roles',
      'robot',
    ]);
    const authorization = basic('etl', secret);
    const { json, headers } = await grant(
      { scope: 'system/Patient.read system/*.write' },
      { authorization },
    );
    expect([json.scope, json.token_type, headers['cache-control']]).toEqual([
      'system/Patient.read',
      'bearer',
      'no-store',
    ]);
    expect(await whoIs(`Bearer ${json.access_token}`)).toBe('etl:robot');
    expect((await grant({ client_id: 'etl', client_secret: secret })).json.scope).toBe(
      'system/*.rs',
    );
    for (const [fields, given, status, error] of [
      [{ scope: 'system/*.cud' }, { authorization }, 400, 'invalid_scope'],
      [{ grant_type: 'password' }, { authorization }, 400, 'unsupported_grant_type'],
      [{}, { authorization: basic('etl', 'wrong') }, 401, 'invalid_client'],
      [{ client_id: 'etl' }, {}, 401, 'invalid_client'],
    ] as const) {
      expect(await grant(fields, given)).toMatchObject({ status, json: { error } });
    }
    await command(['client', 'remove', 'etl']);
    expect(messageOf(await search(`Bearer ${json.access_token}`))).toMatch(/client was removed/);
  });

  test.each(['RS384', 'ES384'])('takes an assertion signed with %s, once', async (alg) => {
    const { publicKey, privateKey } = await generateKeyPair(alg);
    const keys = JSON.stringify({ keys: [{ ...(await exportJWK(publicKey)), kid: 'k' }] });
    await command([
      'client',
      'add',
      alg,
      '--scope',
      'system/*.read',
      '--jwks',
      join(folder({ keys }), 'keys'),
    ]);
    const now = Math.floor(Date.now() / 1000);
    const sign = (claims = {}, key = privateKey) =>
      new SignJWT({
        iss: alg,
        sub: alg,
        aud: `${server.url}/oauth/token`,
        exp: now + 240,
        jti: randomUUID(),
        ...claims,
      })
        .setProtectedHeader({ alg, kid: 'k', typ: 'JWT' })
        .sign(key);
    const present = (assertion) =>
      grant({
        client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
        client_assertion: assertion,
      });

    const assertion = await sign();
    const answers = await Promise.all(times(5, () => present(assertion)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401, 401]);
    expect(
      await whoIs(`Bearer ${answers.find(({ status }) => status === 200).json.access_token}`),
    ).toBe(`${alg}:`);
    for (const bad of [
      await sign({ aud: 'https://other.example/token' }),
      await sign({ sub: 'other' }),
      await sign({ exp: now - 60 }),
      await sign({ exp: now + 3600 }),
      await sign({ jti: undefined }),
      await sign({}, (await generateKeyPair(alg)).privateKey),
      'a.b.c',
    ]) {
      expect(await present(bad)).toMatchObject({ status: 401, json: { error: 'invalid_client' } });
    }
  });
});

test('/metrics has time and errors by handler', async () => {
  const authorization = `Bearer ${await command(['token', '--scope', 'system/*.read'])}`;
  await server.get('Device/1', { authorization });
  const { text, headers } = await server.get('../../metrics', { authorization });
  expect(headers['content-type']).toContain('text/plain; version=0.0.4');
  expect(text).toMatch(
    /^fhirhook_handler_errors_total\{point="onBeforeRead",type="Device",.*handler="broken",source="who.ts:5"\} 1$/m,
  );
  expect(text).toMatch(/^fhirhook_handler_duration_seconds_count\{.*handler="who".*\} [1-9]/m);
  expect(text).toMatch(
    /^fhirhook_request_duration_seconds_count\{interaction="read",status="500"\} 1$/m,
  );
});
