// What can be checked with no Docker engine. docs/deployment.md says what else was run, and how.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { startServer } from './support/server.js';

const dockerfile = readFileSync('Dockerfile', 'utf8').replaceAll('\\\n', '');
const { services } = parse(readFileSync('docker-compose.yml', 'utf8'), { merge: true });
const instruction = (name) => [...dockerfile.matchAll(new RegExp(`^${name} (.*)`, 'gm'))].at(-1)[1];

test('compose publishes on loopback alone, leaves the API protected, and holds no secret', () => {
  for (const { ports = [], environment = {} } of Object.values<any>(services)) {
    for (const port of ports) expect(port).toMatch(/^127\.0\.0\.1:/);
    expect(environment.FHIR_AUTH).toBeUndefined();
    for (const [name, value] of Object.entries(environment)) {
      if (/PASSWORD|SECRET/.test(name)) expect(value).toMatch(/^\$\{\w+:-\}$/);
    }
  }
  expect(services.fhirhook.ports).toEqual(['127.0.0.1:8083:8083']);
});

test("the image's settings protect the API, and its health check follows the server", async () => {
  const { FHIR_AUTH } = Object.fromEntries(
    instruction('ENV')
      .split(/\s+/)
      .map((pair) => pair.split('=')),
  );
  const server = await startServer({ env: { FHIR_AUTH } });
  expect([(await server.get('metadata')).status, (await server.get('Patient')).status]).toEqual([
    200, 401,
  ]);
  const [command, ...args] = JSON.parse(instruction('HEALTHCHECK').split(' CMD ')[1]);
  const check = () =>
    spawnSync(command, args, { env: { ...process.env, FHIR_PORT: new URL(server.url).port } })
      .status;
  expect(check()).toBe(0);
  await server.stop();
  expect(check()).toBe(1);
  expect(instruction('USER')).toBe('node');
});
