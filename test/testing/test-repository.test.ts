import { readdirSync } from 'node:fs';
import { createTestRepository } from 'fhirhook/testing';
import { beforeAll, expect, test, vi } from 'vitest';
import { atEnd, folder, modules } from '../support/files.js';

const POLICY = `
  import { fhir } from 'fhirhook';
  fhir.oauthSetInstance(({ context }) => { context.ward = 'east'; });
  fhir.oauthGetUserInfo(({ username, roles }) => ({ username, roles: [...roles, 'mapped'] }));
  fhir.oauthGetIntrospection(() => ({ active: false }));
  fhir.oauthVerifyDelete(() => false);
  fhir.onAfterRead('Patient', ({ resource }) => { delete resource.gender; return true; });
  fhir.onAfterRequest(({ request: { username, roles, claims }, context, response }) => {
    response.headers.caller = JSON.stringify([username, roles, claims.patient, context.ward]);
  });
`;
const patient = (id) => ({ resourceType: 'Patient' as const, id, gender: 'other' as const });

let repository;

beforeAll(async () => {
  repository = await createTestRepository({ hooks: [modules({ 'a.ts': POLICY })], auth: 'basic' });
  atEnd(repository.close);
  for (const id of ['a', 'b', 'c']) await repository.interactions.update(patient(id));
});

test('requests run the hooks, and interactions do not', async () => {
  const patch = [{ op: 'add', path: '/active', value: true }];
  expect((await repository.patch('Patient/a', patch)).json.active).toBe(true);
  expect((await repository.get('Patient/a')).json.gender).toBeUndefined();
  expect((await repository.interactions.read('Patient', 'a')).gender).toBe('other');
  expect((await repository.put('Patient/a', patient('a'), { 'If-Match': 'W/"9"' })).status).toBe(
    412,
  );
});

test('a user without scopes has no token, so no OAuth hook runs', async () => {
  const { status, headers } = await repository.as({ user: 'u', roles: ['r'] }).delete('Patient/c');
  expect(status).toBeLessThan(300);
  expect(JSON.parse(headers.caller)).toEqual(['u', ['r'], null, null]);
});

test('scopes and a patient limit the caller, and the OAuth hooks run', async () => {
  const own = repository.as({ user: 'u', roles: ['r'], scopes: ['patient/*.cruds'], patient: 'a' });
  const { json, headers } = await own.get('Patient');
  expect(json.entry.map(({ resource }) => resource.id)).toEqual(['a']);
  expect(JSON.parse(headers.caller)).toEqual(['u', ['r', 'mapped'], 'a', 'east']);
  expect((await own.get('Patient/b')).status).toBe(404);
  expect((await own.delete('Patient/a')).json.issue[0].details.text).toMatch(/by a policy/);
  expect((await repository.as({ scopes: [] }).post('Patient', patient('x'))).status).toBe(403);
});

test.each([
  [{ scope: ['user/*.rs'] }, /Unknown field "scope"/],
  [{ scopes: 'user/*.rs' }, /scopes must be a list/],
  [{ roles: ['a,admin'] }, /without commas/],
  [{ patient: 'a' }, /without scopes/],
  [{ scopes: [], patient: 'a b' }, /id of a Patient/],
])('acting as %j is refused, not widened', (actor, message) => {
  expect(() => repository.as(actor)).toThrow(message);
});

test('the store is deleted at the close, and when loading fails', async ({ onTestFinished }) => {
  const [temporary, broken] = [folder(), modules({ 'a.ts': 'const = 1;' })];
  vi.stubEnv('TMPDIR', temporary);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { close } = await createTestRepository({ hooks: [] });
  expect(readdirSync(temporary)).toHaveLength(1);
  await close();
  await expect(createTestRepository({ hooks: [broken] })).rejects.toThrow(/a\.ts:1/);
  await expect(createTestRepository({ data: temporary } as any)).rejects.toThrow(/its own store/);
  expect(readdirSync(temporary)).toEqual([]);
});
