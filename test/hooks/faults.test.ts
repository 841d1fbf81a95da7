import { describe, expect, test } from 'vitest';
import { open, py, textOf, ts } from './modules.js';

/** A module whose one handler does the case that the resource's id names. */
function modules(cases: readonly (readonly [string, string, ...unknown[]])[], point: string) {
  const [pyPoint, pyArguments, tsPoint] = point.split(' ');
  const pyCases = cases.map(([code], n) => `    if request.id == "${n}": ${code}`).join('\n');
  const tsCases = cases.map(([, code], n) => `  if (request.id === '${n}') { ${code} }`).join('\n');
  return {
    'a.py': py(`@fhir.${pyPoint}\ndef culprit(${pyArguments}):\n${pyCases}`),
    'a.ts': ts(`fhir.${tsPoint}(function culprit({ service, request, response, body }) {
${tsCases} });`),
  };
}

const BEFORE = 'on_before_create service,request,body,timeout onBeforeCreate';
const AFTER = 'on_after_request service,request,response,body onAfterRequest';

const RAISES = [
  ['raise ValueError("why")', "throw new Invalid('why')", 400, 'invalid'],
  ['raise PermissionError("why")', "throw new Forbidden('why')", 403, 'forbidden'],
  ['raise FileNotFoundError("why")', "throw new NotFound('why')", 404, 'not-found'],
  [
    'raise FhirError(422, "why", code="business-rule")',
    "throw new FhirError(422, 'why', { code: 'business-rule' })",
    422,
    'business-rule',
  ],
  ['raise RuntimeError("why")', "throw new RangeError('why')", 500, 'exception'],
] as const;

const BAD_BODIES = [
  ['body["x"] = {1}', 'body.x = new Set()'],
  ['body["x"] = float("nan")', 'body.x = NaN'],
  ['body["x"] = body', 'body.x = body'],
  ['body["resourceType"] = "Flag"', "body.resourceType = 'Flag'"],
  ['request.parameters["a"] = [1]', 'request.parameters.a = [1]'],
  ['request.parameters = None', 'request.parameters = null'],
  ['raise FhirError(200, "fine")', "throw new FhirError(200, 'fine')"],
] as const;

const BAD_RESPONSES = [
  ['response.status = "200"', 'response.status = 99'],
  ['response.headers["a"] = "b\\r\\nc: d"', "response.headers.a = 'b\\r\\nc: d'"],
  ['response.headers["Content-Length"] = "1"', "response.headers['Content-Length'] = '1'"],
  ['response.json = "text"', "response.json = 'text'"],
] as const;

describe.each(['a.py', 'a.ts'])('a handler in %s', (name) => {
  const only = (files) => ({ [name]: files[name] });

  test('that raises gives its status, and only a crash is logged, once, with its line', async () => {
    const { put, get, lines } = await open(only(modules(RAISES, BEFORE)));
    for (const [n, [, , status, code]] of RAISES.entries()) {
      const response = await put(String(n));
      expect(response.status).toBe(status);
      expect(response.json.issue).toEqual([{ severity: 'error', code, details: { text: 'why' } }]);
    }
    expect(lines).toEqual([expect.stringMatching(/a\.py\\", line 9,|a\.ts:7\)/)]);
    expect((await get('Patient?_summary=count')).json.total).toBe(0);
  });

  test.each([
    ['body or parameters', BAD_BODIES, BEFORE],
    ['response', BAD_RESPONSES, AFTER],
  ])('that spoils the %s gives a 500 that names it', async (_, cases, point) => {
    const { put, get } = await open(only(modules(cases, point)));
    for (const n of cases.keys()) {
      const response = await (point === BEFORE ? put(String(n)) : get(`Patient/${n}`));
      expect([n, response.status, textOf(response)]).toEqual([
        n,
        500,
        expect.stringContaining('"culprit"'),
      ]);
    }
  });

  test('that returns a bad outcome, or a filtered copy of its rows, closes the door', async () => {
    const { put, get } = await open(
      only({
        'a.py': py(`
          results = {"a": False, "b": {"resourceType": "OperationOutcome", "issue": [{}]}}
          fhir.on_validate_resource(lambda resource, _: results.get(resource["id"]))
          fhir.on_after_search(lambda rows, _: [])`),
        'a.ts': ts(`
          const results = { a: false, b: { resourceType: 'OperationOutcome', issue: [{}] } };
          fhir.onValidateResource(({ resource }) => results[resource.id]);
          fhir.onAfterSearch(() => []);`),
      }),
    );
    const responses = [await put('a'), await put('b'), await put('c'), await get('Patient')];
    expect(responses.map(({ status }) => status)).toEqual([500, 500, 201, 500]);
  });

  test('that recurses, in itself or through the repository, is stopped', async () => {
    const again = 'service.dispatch("PUT", "Patient/1", body)';
    const cases = [
      ['culprit(service, request, body, timeout)', 'culprit({ request })'],
      [
        `raise FhirError(${again}.status, "deep")`,
        `return ${again}.then(({ status }) => { throw new FhirError(status, 'deep') })`,
      ],
    ] as const;
    const { put } = await open(only(modules(cases, BEFORE)));
    const responses = [await put('0'), await put('1'), await put('2')];
    expect(responses.map(({ status }) => status)).toEqual([500, 508, 201]);
  });

  test('that is late gives 504, holds up nobody, and can write no more', async () => {
    const { put, get } = await open(
      only({
        'a.py': py(`
          refused = []
          @fhir.on_before_read
          def slow(service, request, body, timeout):
              if request.id == "refused":
                  raise FhirError(400, str(refused))
              try:
                  time.sleep(timeout + 0.3)
              finally:
                  for each in (service.interactions, get_interactions_context().interactions):
                      try:
                          each.create({"resourceType": "Patient"})
                      except FhirError as error:
                          refused.append(error.status)`),
        'a.ts': ts(`
          import { getInteractionsContext } from 'fhirhook';
          const refused = [];
          fhir.onBeforeRead(async function slow({ service, request, timeout }) {
            if (request.id === 'refused') throw new Invalid('[' + refused.join(', ') + ']');
            await new Promise((resolve) => setTimeout(resolve, timeout * 1000 + 300));
            for (const each of [service.interactions, getInteractionsContext().interactions]) {
              await each.create({ resourceType: 'Patient' }).catch((e) => refused.push(e.status));
            }
          });`),
      }),
      { hookTimeout: 0.5 },
    );
    const slow = get('Patient/slow');
    expect((await Promise.race([slow, get('Patient/refused')])).status).toBe(400);
    expect([(await slow).status, textOf(await slow)]).toEqual([
      504,
      expect.stringMatching('"slow"'),
    ]);
    const refusals = async () => textOf(await get('Patient/refused'));
    await expect.poll(refusals, { timeout: 9000 }).toBe('[504, 504]');
    await put('a');
    expect((await get('Patient?_summary=count')).json.total).toBe(1);
  });

  test('that observes errors changes nothing, even if it fails', async () => {
    const { get, lines } = await open(
      only({
        'a.py': py(`
          @fhir.on_error
          def watch(service, request, error):
              raise RuntimeError(f"saw {error.status} at {request.path}")`),
        'a.ts': ts(`
          fhir.onError(({ request, error }) => {
            throw new Error('saw ' + error.status + ' at ' + request.path);
          });`),
      }),
    );
    expect((await get('Patient/a')).status).toBe(404);
    expect(lines).toEqual([expect.stringContaining('saw 404 at Patient/a')]);
  });
});
