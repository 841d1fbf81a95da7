// The contract between the pipeline and the hooks, point by point, in both languages.
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseJson, stringifyJson } from '#dist/fhir/json.js';
import { loadHooks } from '#dist/hooks/load.js';
import { folderOf, py, recordingLog, ts } from './modules.js';

const MODULES = {
  'a.py': py(`
    @fhir.on_before_create(when="status = 'draft'")
    def promote(service, request, body, timeout):
        body["status"] = "final"
        body["component"].insert(0, {"n": 1.5})
        request.parameters["a"] = "b"
    @fhir.on_before_create(when="status = 'final'")
    def note(service, request, body, timeout):
        body["id"] = "noted"
    @fhir.on_before_delete(when="active")
    def keep(service, request, body, timeout):
        raise Forbidden(request.previous["id"])
    @fhir.on_before_update(when="name.single().exists()")
    def unreached(service, request, body, timeout): pass

    @fhir.consent
    def vandal(resource):
        resource.clear()
        return True
    @fhir.consent
    async def judge(resource):
        return resource.get("verdict")
    @fhir.on_after_read("Patient")
    def mask(resource):
        resource.pop("secret")
        return True
    @fhir.on_after_search(when="id != 'spared'")
    def sift(result_set, resource_type):
        result_set[:] = [each for each in result_set if each["id"] == "kept"]

    @fhir.on_validate_resource
    def first(resource, is_in_transaction):
        resource.clear()
    @fhir.on_validate_resource
    def second(resource, is_in_transaction):
        issue = {"severity": "warning", "diagnostics": resource["id"], "expression": "Patient.id"}
        return {"resourceType": "OperationOutcome", "issue": [issue]}

    @fhir.oauth_set_instance
    def instance(token, oauth_client, base_url, username):
        get_request_context().security_list = [token, oauth_client, base_url, username]
    fhir.oauth_get_introspection(lambda: None)
    fhir.oauth_get_introspection(lambda: {"active": True})
    fhir.oauth_get_introspection(lambda: 1 / 0)
    @fhir.oauth_get_user_info
    def user(username, roles):
        return {"Username": username.upper(), "Roles": roles + ",c"}
    @fhir.oauth_verify_resource_id("Patient")
    def verify(type, id, privilege):
        return {"true": True, "none": None, "false": False, "zero": 0}[id]`),
  'a.ts': ts(`
    fhir.onBeforeCreate({ when: "status = 'draft'" }, ({ body, request }) => {
      body.status = 'final';
      body.component.unshift({ n: 1.5, gone: undefined });
      request.parameters.a = 'b';
    });
    fhir.onBeforeCreate(({ body }) => { body.id = 'noted' }, { when: "status = 'final'" });
    fhir.onBeforeDelete({ when: 'active' }, ({ request }) => {
      throw new Forbidden(request.previous.id);
    });
    fhir.onBeforeUpdate({ when: 'name.single().exists()' }, function unreached() {});

    fhir.consent(function vandal({ resource }) { delete resource.verdict; return true });
    fhir.consent(async function judge({ resource }) { return resource.verdict });
    fhir.onAfterRead('Patient', ({ resource }) => delete resource.secret);
    fhir.onAfterSearch({ when: "id != 'spared'" }, ({ resultSet }) => {
      resultSet.splice(0, Infinity, ...resultSet.filter(({ id }) => id === 'kept'));
    });

    fhir.onValidateResource(({ resource }) => { delete resource.id });
    fhir.onValidateResource(({ resource }) => ({ resourceType: 'OperationOutcome',
      issue: [{ severity: 'warning', diagnostics: resource.id, expression: 'Patient.id' }] }));

    fhir.oauthSetInstance(({ context, token, oauthClient, baseUrl, username }) => {
      context.securityList = [token, oauthClient, baseUrl, username];
    });
    fhir.oauthGetIntrospection(() => {});
    fhir.oauthGetIntrospection(() => ({ active: true }));
    fhir.oauthGetIntrospection(() => { throw new Error('unreached') });
    fhir.oauthGetUserInfo(({ username, roles }) =>
      ({ username: username.toUpperCase(), roles: [...roles, 'c'] }));
    fhir.oauthVerifyResourceId('Patient', ({ id }) =>
      ({ true: [true], none: [], false: [false], zero: [0] })[id][0]);`),
};

async function start(name) {
  const { lines, log } = recordingLog();
  const runs: string[] = [];
  const observe = ({ point }, seconds, failed) => runs.push(`${point} ${seconds >= 0} ${failed}`);
  const paths = [folderOf({ [name]: MODULES[name] })];
  const hooks = await loadHooks({ paths, timeoutSeconds: 10, log, observe } as any);
  onTestFinished(() => hooks.close());
  const texts = { username: '', tokenString: '', oauthClient: '', baseUrl: '' };
  const session = hooks.session({ ...texts, roles: [], scopeList: [], securityList: [] }, log);
  const at: any = { request: { type: 'Patient', roles: [], parameters: {} } };
  return { hooks, session, at, lines, runs };
}

describe.each(Object.keys(MODULES))('%s', (name) => {
  test('`when` sees what earlier handlers left, and untouched decimals keep their digits', async () => {
    const { session, at } = await start(name);
    const given = '{"resourceType":"Observation","status":"draft","component":[{"n":7.50}]}';
    expect(stringifyJson(await session.before('onBeforeCreate', at, parseJson(given)))).toBe(
      '{"resourceType":"Observation","status":"final","component":[{"n":1.5},{"n":7.50}],"id":"noted"}',
    );
    expect({ ...at.request.parameters }).toEqual({ a: ['b'] });
    const other = { resourceType: 'Observation', status: 'amended' };
    expect(await session.before('onBeforeCreate', at, { ...other })).toEqual(other);
  });

  test('`when` tests the stored version at a delete, and closes the door if it fails', async () => {
    const { session, at, runs } = await start(name);
    at.request.previous = { resourceType: 'Patient', id: 'p', active: false };
    await session.before('onBeforeDelete', at, undefined);
    at.request.previous.active = true;
    await expect(session.before('onBeforeDelete', at, undefined)).rejects.toMatchObject({
      status: 403,
      message: 'p',
    });
    const twoNames = { resourceType: 'Patient', name: [{ text: 'a' }, { text: 'b' }] };
    await expect(session.before('onBeforeUpdate', at, twoNames)).rejects.toThrow(/"unreached"/);
    expect(runs).toEqual(['onBeforeDelete true true']);
  });

  test("the gate shows only on true, drops consent's edits and keeps onAfterRead's", async () => {
    const { session, at, lines } = await start(name);
    const row = (verdict) => `{"resourceType":"Patient", "verdict":${verdict},"n":1.10,"secret":1}`;
    const rows = [row(true), row(false), row(null), row('"yes"')];
    const masked = '{"resourceType":"Patient","verdict":true,"n":1.10}';
    expect(await session.gate(at, 'Patient', rows)).toEqual([masked, ...Array(3)]);
    expect(lines).toEqual(Array(2).fill(expect.stringMatching(/"judge" returned .*not a boolean/)));
    expect(await session.gate(at, 'Flag', [row(true)])).toEqual([row(true)]);
    expect(
      await session.gate(at, 'Flag', [row(true), row(false)], [row(false), row(true)]),
    ).toEqual([undefined, row(false)]);
  });

  test('onAfterSearch removes rows, and validators change nothing', async () => {
    const { hooks, session, at } = await start(name);
    const patients = ['gone', 'kept', 'spared'].map((id) => ({ resourceType: 'Patient', id }));
    const rows = patients.map((each) => JSON.stringify(each));
    expect(await session.afterSearch(at, 'Patient', rows)).toEqual([false, true, true]);
    expect(await session.validateResource(at, patients[0], false)).toMatchObject([
      { severity: 'warning', details: { text: 'gone' }, expression: ['Patient.id'] },
    ]);
    expect(patients[0].id).toBe('gone');
    const has = [hooks.has('onAfterRead', 'Patient'), hooks.has('onAfterRead', 'Flag')];
    expect([...has, hooks.has('onAfterRead'), hooks.has('consent')]).toEqual([
      true,
      false,
      false,
      true,
    ]);
  });

  test('the OAuth points fill the context, and a verify hook denies unless it is sure', async () => {
    const { session, at } = await start(name);
    await session.setInstance(at, { token: 't', oauthClient: 'c', baseUrl: 'b', username: 'u' });
    expect(session.context.securityList).toEqual(['t', 'c', 'b', 'u']);
    expect(await session.introspect(at)).toEqual({ active: true });
    const user = await session.userInfo(at, { username: 'ann', roles: ['a', 'b'] });
    expect(user).toEqual({ username: 'ANN', roles: ['a', 'b', 'c'] });
    const verify = (id) =>
      session
        .verify('oauthVerifyResourceId', at, 'Patient', { type: 'Patient', id, privilege: 'read' })
        .catch(({ status }) => status);
    const verdicts = await Promise.all(['true', 'none', 'false', 'zero', 'crash'].map(verify));
    expect(verdicts).toEqual([undefined, undefined, 403, 403, 403]);
  });
});
