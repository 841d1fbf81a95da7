import { describe, expect, test } from 'vitest';
import { openTestRepository } from '../support/repository.js';
import { patient } from '../support/resources.js';
import { withToken } from '../support/tokens.js';

// Each verify hook denies when the caller has a role of its name, and otherwise says yes.
const MODULES = {
  'oauth.py': `
    from fhirhook import fhir, get_request_context as context

    TOKENS = {
        "good": {"active": True, "username": "opaque", "scope": "patient/Patient.read", "patient": "p"},
        "revoked": {"active": False, "scope": "user/*.*"},
        "stale": {"active": True, "scope": "user/*.*", "exp": 1},
    }

    @fhir.oauth_set_instance
    def keep(token, oauth_client, base_url, username):
        context().kept = token

    @fhir.oauth_get_introspection
    def introspect():
        return {"active": False} if context().username == "banned" else TOKENS.get(context().kept)

    @fhir.oauth_get_user_info
    def user(username, roles):
        return {"Username": username.upper(), "Roles": ",".join(filter(None, [roles, "added"]))}

    def allows(name):
        return name not in context().roles.split(",")

    fhir.oauth_verify_resource_id(lambda type, id, privilege: allows(f"id-{privilege}-{id}"))
    fhir.oauth_verify_delete(lambda type, id, privilege: allows("delete"))
    fhir.oauth_verify_resource_content(lambda r, privilege, shared: allows(f"{privilege}-{r.get('gender')}"))
    fhir.oauth_verify_history(lambda type, resource, privilege: allows("history"))
    fhir.oauth_verify_search(lambda type, kind, id, parameters, privilege: allows(f"search-{kind}{id}"))
    fhir.oauth_verify_system_level(lambda: allows("system") or 1 / 0)

    @fhir.on_after_request
    def who(service, request, response, body):
        response.headers["who"] = f"{request.username} {request.roles} {context().roles}"`,
  'oauth.ts': `
    import { fhir } from 'fhirhook';
    const TOKENS = {
      good: { active: true, username: 'opaque', scope: 'patient/Patient.read', patient: 'p' },
      revoked: { active: false, scope: 'user/*.*' },
      stale: { active: true, scope: 'user/*.*', exp: 1 },
    };
    fhir.oauthSetInstance(({ token, context }) => { context.kept = token; });
    fhir.oauthGetIntrospection(({ context }) => context.username === 'banned' ? { active: false } : TOKENS[context.kept]);
    fhir.oauthGetUserInfo(({ username, roles }) => ({ username: username.toUpperCase(), roles: [...roles, 'added'] }));
    const allows = (e, name) => !e.context.roles.includes(name);
    fhir.oauthVerifyResourceId((e) => allows(e, \`id-\${e.privilege}-\${e.id}\`));
    fhir.oauthVerifyDelete((e) => allows(e, 'delete'));
    fhir.oauthVerifyResourceContent((e) => allows(e, \`\${e.privilege}-\${e.resource.gender}\`));
    fhir.oauthVerifyHistory((e) => allows(e, 'history'));
    fhir.oauthVerifySearch((e) => allows(e, \`search-\${e.compartmentType}\${e.compartmentId}\`));
    fhir.oauthVerifySystemLevel((e) => allows(e, 'system') || e.nothing.here);
    fhir.onAfterRequest(({ request, response, context }) => {
      response.headers.who = \`\${request.username} \${request.roles} \${context.roles}\`;
    });`,
};

describe.each(Object.entries(MODULES))('%s', async (name, source) => {
  const fhir = await openTestRepository({ auth: 'oauth', sources: { [name]: source } });
  const admin = await withToken(fhir, { sub: 'ada', roles: ['admin'] });
  const male = patient({ id: 'p', gender: 'male' });
  for (const one of [male, patient({ id: 'q' })]) await admin.save(one);
  const using = (token) => ({ authorization: `Bearer ${token}` });

  test('an introspection hook is the authority for an opaque token', async () => {
    expect(await fhir.ids('Patient', using('good'))).toEqual(['p']);
    expect((await fhir.get('Patient', using('good'))).headers.who).toBe('OPAQUE added added');
    for (const token of ['revoked', 'stale', 'unknown'])
      expect((await fhir.get('Patient', using(token))).status).toBe(401);
  });

  test('a JWT must pass its signature check, and then the hook', async () => {
    expect((await admin.get('Patient')).headers.who).toBe('ADA admin,added admin,added');
    expect((await fhir.get('Patient', using(`${admin.token.slice(0, -8)}AAAAAAAA`))).status).toBe(
      401,
    );
    expect((await (await withToken(fhir, { sub: 'banned' })).get('Patient')).status).toBe(401);
  });

  test('a verify hook that says yes does not widen the scopes', async () => {
    expect((await fhir.get('Observation', using('good'))).status).toBe(403);
  });

  test.each([
    ['id-read-p', 'GET', 'Patient/p'],
    ['id-write-p', 'PUT', 'Patient/p', male],
    ['read-male', 'GET', 'Patient/p'],
    ['write-male', 'PUT', 'Patient/p', patient({ id: 'p' })],
    ['write-other', 'PUT', 'Patient/p', patient({ id: 'p', gender: 'other' })],
    ['delete', 'DELETE', 'Patient/p'],
    ['history', 'GET', 'Patient/p/_history'],
    ['history', 'GET', 'Patient/p/_history/1'],
    ['search-', 'GET', 'Patient'],
    ['search-Patientp', 'GET', 'Patient/p/Observation'],
    ['system', 'GET', '_history'],
  ])('%s denies %s %s', async (role, method, path, body?) => {
    expect((await (await withToken(fhir, { roles: [role] })).send(method, path, body)).status).toBe(
      403,
    );
    expect((await admin.get('Patient/p')).headers.etag).toBe('W/"1"');
  });

  test.each(['id-read-p', 'read-male'])('%s leaves the resource out of a listing', async (role) => {
    const client = await withToken(fhir, { roles: [role] });
    expect([await client.ids('Patient'), await client.ids('Patient/_history')]).toEqual([
      ['q'],
      ['q'],
    ]);
  });

  test('none runs without a bearer token', async () => {
    const open = await openTestRepository({ sources: { [name]: source } });
    expect((await open.get('Patient')).headers.who.trim()).toBe('');
  });
});
