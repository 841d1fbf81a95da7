import { describe, expect, test } from 'vitest';
import { open, py, textOf, ts } from './modules.js';

/** What an operation left in its answer's one parameter. */
const resultOf = ({ json }) => JSON.parse(json.parameter?.[0].valueString ?? textOf({ json }));
const ANSWER_PY = `
import json
def answer(value):
    parameter = {"name": "result", "valueString": json.dumps(value)}
    return {"resourceType": "Parameters", "parameter": [parameter]}
`;
const ANSWER_TS = `const answer = (value) => ({ resourceType: 'Parameters',
  parameter: [{ name: 'result', valueString: JSON.stringify(value) }] });`;

describe('the request context', () => {
  test('carries JSON both ways, with nested edits and deletions, and keeps other objects home', async () => {
    const { get } = await open({
      'a.py': py(`
        @fhir.on_before_request
        def first(service, request, body, timeout):
            context = get_request_context()
            assert not hasattr(context, "snake_name")
            context.snake_name = {"list": [1], "flag": 1}
            context.doomed = context.kept = "python"
            context.home = {1, 2}
            context.roles = "a,b"
            context.scope_list.append("s")`),
      'b.ts': ts(`
        fhir.onBeforeRequest(({ context }) => {
          context.snake_name.list.push([...context.roles], context.scopeList, 'home' in context);
          delete context.doomed;
          context.camelName = null;
          context.map = new Map([[1, 2]]);
          context.roles.push('c');
        });`),
      'c.py': py(`
        @fhir.on_before_request
        def third(service, request, body, timeout):
            c = get_request_context()
            c.snake_name["flag"] = True
            c.seen = [hasattr(c, "doomed"), hasattr(c, "map"), c.camelName, len(c.home), c.roles]
            del c.kept`),
      'd.ts': ts(`${ANSWER_TS}
        fhir.operation('x', { scope: 'System' }, ({ context: c }) =>
          answer([c.snake_name, c.seen, 'kept' in c, c.map.get(1)]));`),
    });
    const expected = [
      { list: [1, ['a', 'b'], ['s'], false], flag: true },
      [false, false, null, 2, 'a,b,c'],
      false,
      2,
    ];
    expect(resultOf(await get('$x'))).toEqual(expected);
    expect(resultOf(await get('$x'))).toEqual(expected);
  });

  test('never mixes among 200 requests that all wait, and call back into Python', async () => {
    const { get, put } = await open({
      'a.py': py(`${ANSWER_PY}
import threading
everyone = threading.Barrier(100)
arrived = []

@fhir.operation("sync", "System")
def in_thread(name, scope, body, service, request, response):
    get_request_context().n = request.parameters["n"][0]
    everyone.wait(20)
    patient = service.dispatch("GET", "Patient/a").json
    return answer([patient["name"], get_request_context().back])

@fhir.operation("async", "System")
async def on_loop(name, scope, body, service, request, response):
    get_request_context().n = request.parameters["n"][0]
    arrived.append(asyncio.get_running_loop())
    while len(arrived) < 100:
        await asyncio.sleep(0.01)
    assert len(set(arrived)) == 1
    patient = (await asyncio.to_thread(service.dispatch, "GET", "Patient/a")).json
    return answer([patient["name"], get_request_context().back])

@fhir.on_after_read
async def sign(resource):
    await asyncio.sleep(0.001)
    resource["name"] = [{"text": getattr(get_request_context(), "n", "none")}]
    return True`),
      'b.ts': ts(`
        import { getRequestContext } from 'fhirhook';
        fhir.onAfterRead(async ({ resource }) => {
          await new Promise((resolve) => setTimeout(resolve, Math.random() * 5));
          resource.name.push({ text: getRequestContext().n ?? 'none' });
          getRequestContext().back = getRequestContext().n;
          return true;
        });`),
    });
    await put('a');
    const numbers = Array.from({ length: 200 }, (_, n) => String(n));
    const answers = await Promise.all(numbers.map((n) => get(`$${+n % 2 ? 'a' : ''}sync?n=${n}`)));
    expect(answers.map(resultOf)).toEqual(numbers.map((n) => [[{ text: n }, { text: n }], n]));
  });

  test("frees Python's objects when the request ends", async () => {
    const { get } = await open({
      'a.py': py(`${ANSWER_PY}
import gc, weakref
gc.disable()
class Thing: pass
things = weakref.WeakSet()

@fhir.operation("x", "System")
def count(*arguments):
    get_request_context().thing = thing = Thing()
    things.add(thing)
    return answer(len(things))`),
    });
    for (let round = 0; round < 5; round++) await get('$x');
    expect(resultOf(await get('$x'))).toBeLessThanOrEqual(2);
  });
});

describe.each([
  [
    'a.py',
    py(`
      kept = get_interactions_context().interactions
      @fhir.on_startup
      def seed(service):
          kept.update({"resourceType": "Basic", "id": "seed", "code": {"text": "x"}})
      @fhir.on_before_create("Patient")
      def log(service, request, body, timeout):
          for each in (service.interactions, get_request_context().interactions, kept):
              each.create({"resourceType": "Basic", "code": {"text": "x"}})
          if not body["active"]:
              raise Forbidden("no")`),
  ],
  [
    'a.ts',
    ts(`
      import { getInteractionsContext } from 'fhirhook';
      const kept = getInteractionsContext().interactions;
      fhir.onStartup(() => kept.update({ resourceType: 'Basic', id: 'seed', code: { text: 'x' } }));
      fhir.onBeforeCreate('Patient', async ({ service, context, body }) => {
        for (const each of [service.interactions, context.interactions, kept]) {
          await each.create({ resourceType: 'Basic', code: { text: 'x' } });
        }
        if (!body.active) throw new Forbidden('no');
      });`),
  ],
])('in %s', (name, text) => {
  test("every way to interactions joins the handler's commit", async () => {
    const { get, put } = await open({ [name]: text });
    const count = async () => (await get('Basic?_summary=count')).json.total;
    expect([(await put('a', { active: false })).status, await count()]).toEqual([403, 1]);
    expect([(await put('a', { active: true })).status, await count()]).toEqual([201, 4]);
  });
});

describe("Python's service", () => {
  test('reaches resources and globals, and raises their errors', async () => {
    const { get } = await open({
      'a.py': py(`${ANSWER_PY}
@fhir.operation("x", "System")
def x(name, scope, body, service, request, response):
    tree, db, seen = service.globals("n"), service.interactions, []
    tree.set(("a", 1), None, if_absent=True)
    tree.set(("a", 2), {"b": 1})
    seen += [tree.get(("a", 1), "none"), tree.get("z", "none"), tree.items("a")]
    seen += [tree.order(("a", "")), tree.order(("a", ""), reverse=True), tree.increment("c", 2)]
    tree.kill("a")
    seen += [tree.items("a"), db.read("Patient", "a")]
    id = db.create({"resourceType": "Patient", "gender": "male"})["id"]
    db.update({"resourceType": "Patient", "id": id, "gender": "other"})
    seen += [len(db.search("Patient", {"gender": "other"})), len(db.search("Patient"))]
    db.delete("Patient", id)
    seen += [db.read("Patient", id), service.dispatch("GET", "Patient/none").status]
    try:
        db.create({"resourceType": "Patient", "gender": "?"})
    except Invalid as error:
        seen.append(error.issues[0]["expression"])
    return answer(seen)`),
    });
    expect(resultOf(await get('$x'))).toEqual([
      ...[
        null,
        'none',
        [
          [1, null],
          [2, { b: 1 }],
        ],
      ],
      ...[1, 2, 2, [], null, 1, 1, null, 404, ['Patient.gender']],
    ]);
  });

  test('refuses to block the event loop, and says what to do', async () => {
    const { get } = await open({
      'a.py': py(`
        @fhir.on_before_read
        async def read(service, request, body, timeout):
            service.dispatch("GET", "Patient")`),
    });
    expect(textOf(await get('Patient/a'))).toContain('await asyncio.to_thread');
  });

  test('serves a background thread while no request is under way', async () => {
    const { get } = await open({
      'a.py': py(`
        import threading
        @fhir.on_startup
        def start(service):
            patient = {"resourceType": "Patient", "id": "later"}
            threading.Timer(0.1, service.interactions.update, [patient]).start()`),
    });
    await expect.poll(async () => (await get('Patient/later')).status, { timeout: 9000 }).toBe(200);
  });
});

test.each([
  [
    'a.py',
    py(`${ANSWER_PY}
sample = {"resourceType": "Observation", "component": [{"valueDateTime": "2020"}]}
value = fhirpath.compile("value")
parts = fhirpath(sample, "component")
typed = value(parts, types=True)
results = [value(parts[0]), typed[0].type, fhirpath(typed, "$this > @2019"),
    fhirpath(sample, "component.count() + %n", variables={"n": 2})]
fhir.operation("x", "System")(lambda *arguments: answer(results))`),
  ],
  [
    'a.ts',
    ts(`${ANSWER_TS}
      const sample = { resourceType: 'Observation', component: [{ valueDateTime: '2020' }] };
      const value = fhirpath.compile('value');
      const parts = fhirpath(sample, 'component');
      const typed = value(parts, { types: true });
      const results = [value(parts[0]), typed[0].type, fhirpath(typed, '$this > @2019'),
        fhirpath(sample, 'component.count() + %n', { variables: { n: 2 } })];
      fhir.operation('x', { scope: 'System' }, () => answer(results));`),
  ],
])('fhirpath in %s works at import, and goes on from earlier results', async (name, text) => {
  const { get } = await open({ [name]: text });
  expect(resultOf(await get('$x'))).toEqual([['2020'], 'dateTime', [true], [3]]);
});
