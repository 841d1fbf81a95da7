// What the pipeline promises around hooks, beyond each route running them.
import { describe, expect, test } from 'vitest';
import { bundleOf, entry, idsOf, messageOf } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { observation, parameters, patient, times } from '../support/resources.js';

const openWith = (code) =>
  openTestRepository({
    sources: { 'a.ts': `import { fhir, Forbidden } from 'fhirhook';\n${code}` },
  });

describe('the read gate', async () => {
  const fhir = await openWith(
    `fhir.consent('Patient', ({ resource }) => resource.active === true);`,
  );
  for (let n = 0; n < 40; n++) await fhir.save(patient({ id: `p${n}`, active: n % 7 === 0 }));

  test('answers for a hidden resource exactly as for one that never was', async () => {
    const other = await openWith('');
    for (const [path, headers] of [
      ['Patient/p1'],
      ['Patient/p1', { 'if-none-match': 'W/"1"' }],
      ['Patient/p1/_history'],
      ['Patient/p1/_history/1'],
    ] as any) {
      expect(await fhir.get(path, headers)).toEqual(await other.get(path, headers));
    }
  });

  test('refills pages, and counts only what is visible', async () => {
    const pages = await fhir.pages('Patient?_count=2&_total=accurate');
    expect(pages.map(idsOf)).toEqual([
      ['p0', 'p7'],
      ['p14', 'p21'],
      ['p28', 'p35'],
    ]);
    expect(pages.map(({ total }) => total)).toEqual([6, 6, 6]);
    expect((await fhir.get('Patient?_count=2&_total=estimate')).json.total).toBeUndefined();
    expect((await fhir.pages('Patient/_history?_count=4')).map(idsOf)).toEqual([
      ['p35', 'p28', 'p21', 'p14'],
      ['p7', 'p0'],
    ]);
  });

  test('does not block a write, whose answer then carries no resource', async () => {
    const { status, text, headers } = await fhir.put('Patient/p1', patient({ id: 'p1' }));
    expect([status, text, headers.etag]).toEqual([200, '', 'W/"2"']);
  });

  test('refuses a patch that reads values only where it alters or hides the target', async () => {
    const reading = [{ op: 'test', path: '/resourceType', value: 'Patient' }];
    expect((await fhir.patch('Patient/p0', reading)).status).toBe(200);
    expect((await fhir.patch('Patient/p2', reading)).status).toBe(403);
  });
});

describe('validation hooks', async () => {
  const fhir = await openWith(`
    fhir.onBeforeCreate('Patient', ({ body }) => { body.name?.map(String); body.language = 'en'; });
    fhir.onValidateResource('Patient', ({ resource, isInTransaction }) => {
      const text = \`\${resource.language} \${resource.id} \${isInTransaction}\`;
      const severity = resource.active ? 'warning' : 'error';
      const issue = [{ severity, code: 'business-rule', details: { text }, expression: ['Patient.active'] }];
      return { resourceType: 'OperationOutcome', issue };
    });`);

  test("see what the before-hooks left, and their issues come before the server's", async () => {
    const { status, json } = await fhir.post('Patient', patient({ id: 'dropped', gender: 'x' }));
    expect([status, json.issue[0].details.text]).toEqual([400, 'en undefined false']);
    expect(json.issue.map(({ expression }) => expression[0])).toEqual([
      'Patient.active',
      'Patient.gender',
    ]);
    const inBundle = (type) => fhir.post('', bundleOf(type, [entry('POST', 'Patient', patient())]));
    expect(messageOf(await inBundle('transaction'))).toBe('en undefined true');
    expect((await inBundle('batch')).text).toContain('en undefined false');
  });

  test('let a warning pass, log it, and give it back if asked', async () => {
    const response = await fhir.post('Patient', patient({ active: true }), {
      prefer: 'return=OperationOutcome',
    });
    expect([response.status, response.json.issue[0].severity]).toEqual([201, 'warning']);
    expect(fhir.logs).toContainEqual(
      expect.objectContaining({ level: 'warn', expression: ['Patient.active'] }),
    );
  });

  test('run in $validate, which answers 200', async () => {
    const response = await fhir.post('Patient/$validate', patient());
    expect([response.status, response.json.issue[0].code]).toEqual([200, 'business-rule']);
  });

  test('a crash on a body that is not valid is a 400', async () => {
    const response = await fhir.post('Patient', patient({ name: 'text', active: true }));
    expect([response.status, response.json.issue[0].expression]).toEqual([400, ['Patient.name']]);
  });
});

describe('after-hooks', async () => {
  const fhir = await openWith(`
    let runs = 0, requests = 0;
    fhir.onBeforeRequest(() => { requests++; });
    fhir.onAfterCreate('Patient', () => { throw new Error('mail is down'); });
    fhir.onAfterCreate('Observation', ({ body }) => { runs++; body.valueString = 'edited'; });
    fhir.onAfterUpdate('Observation', () => { runs++; });
    fhir.onAfterRequest(({ request, response }) => {
      if (request.headers.fail) throw new Error('audit is down');
      Object.assign(response.headers, { runs: String(runs), requests: String(requests) });
    });`);
  const counters = async () => {
    const { runs, requests } = (await fhir.get('Patient/none')).headers;
    return [Number(runs), Number(requests)];
  };

  test('edit the answer and not what is stored', async () => {
    const { id, valueString } = await fhir.save(observation());
    expect([valueString, (await fhir.get(`Observation/${id}`)).json.valueString]).toEqual([
      'edited',
      undefined,
    ]);
  });

  test.each([
    ['Patient', patient({ id: 'stands' }), {}, /mail is down/],
    ['Observation', observation({ id: 'stands' }), { fail: '1' }, /audit is down/],
  ])('leave the write of a %s standing if they fail', async (type, body, headers, message) => {
    const response = await fhir.put(`${type}/stands`, body, headers);
    expect([response.status, response.json.issue[0].severity]).toEqual([201, 'warning']);
    expect(messageOf(response)).toMatch(message);
    expect((await fhir.get(`${type}/stands`)).status).toBe(200);
    expect((await fhir.get(`${type}/stands`, { fail: '1' })).status).toBe(500);
  });

  test('run once for each write that commits, as request hooks do for each request', async () => {
    const [runs, requests] = await counters();
    await Promise.all(times(10, () => fhir.put('Observation/race', observation({ id: 'race' }))));
    await fhir.post(
      '',
      bundleOf('transaction', [
        entry('POST', 'Observation', observation()),
        entry('GET', 'Patient/none'),
      ]),
    );
    expect(await counters()).toEqual([runs + 10, requests + 12]);
  });
});

test('a search hook narrows every way of listing its type, and stays out of the links', async () => {
  const fhir = await openWith(`
    fhir.onBeforeSearch('Observation', ({ request }) => { request.parameters.status = 'final'; });
    fhir.onAfterSearch('Observation', ({ resultSet }) => {
      const at = resultSet.findIndex(({ id }) => id === 'removed');
      if (at >= 0) resultSet.splice(at, 1);
    });`);
  await fhir.save(patient({ id: 'p' }));
  for (const [id, status] of [
    ['draft', 'preliminary'],
    ['removed', 'final'],
    ['shown', 'final'],
  ]) {
    await fhir.save(observation({ id, status, subject: { reference: 'Patient/p' } }));
  }
  for (const path of [
    'Observation',
    'Observation/_history',
    '_history',
    '',
    'Patient/p/*',
    'Patient/p/$everything',
    'Patient?_revinclude=Observation:subject',
  ]) {
    expect(
      (await fhir.ids(path || '?')).filter((id) => id !== 'p'),
      path,
    ).toEqual(['shown']);
  }
  expect(await fhir.ids('Patient?_has:Observation:subject:_id=draft,removed')).toEqual([]);
  expect((await fhir.get('Observation')).json.link[0].url).toMatch(/Observation$/);
});

describe('operations', async () => {
  const fhir = await openWith(`
    const echo = ({ name, scope, body, request }) => ({
      resourceType: 'Parameters',
      parameter: [{ name, valueString: \`\${scope} \${request.type} \${request.id}\` }, ...body.parameter],
    });
    fhir.operation('echo', { scope: 'System' }, echo);
    fhir.operation('echo', { scope: 'Type', resourceType: 'Patient', description: 'Echoes' }, echo);
    fhir.operation('echo', { resourceType: 'Patient' }, echo);
    fhir.operation('refuse', { scope: 'System' }, async ({ service, response }) => {
      await service.interactions.update({ resourceType: 'Patient', id: 'undone' });
      response.status = 422;
    });
    fhir.onBeforeRead(() => { throw new Forbidden('no reads'); });`);
  await fhir.save(patient({ id: 'p' }));

  test.each([
    ['', 'System undefined undefined'],
    ['Patient/', 'Type Patient undefined'],
    ['Patient/p/', 'Instance Patient p'],
  ])('at "%s" take GET and POST, and run no read hook', async (at, valueString) => {
    const given = { name: 'a', valueString: '1' };
    const expected = parameters({ name: 'echo', valueString }, given);
    expect((await fhir.get(`${at}$echo?a=1`)).json).toEqual(expected);
    expect((await fhir.post(`${at}$echo`, parameters(given))).json).toEqual(expected);
  });

  test('say where they can be called', async () => {
    const response = await fhir.get('Observation/$echo');
    expect([response.status, response.json.issue[0].code]).toEqual([400, 'not-supported']);
    expect(messageOf(response)).toContain('the base or Patient or Patient/[id]');
    expect((await fhir.get('Patient/none/$echo')).status).toBe(404);
    expect((await fhir.delete('$echo')).status).toBe(405);
  });

  test('roll their writes back when they answer with an error status', async () => {
    expect([(await fhir.post('$refuse')).status, await fhir.count('Patient?_id=undone')]).toEqual([
      422, 0,
    ]);
  });

  test('are listed with a definition that can be read', async () => {
    const listing = await openWith(
      `fhir.operation('sum', { scope: 'Type', resourceType: 'Claim', description: 'Adds up' }, () => {});`,
    );
    const { resource } = (await listing.get('metadata')).json.rest[0];
    const having = resource.filter(({ operation }) => operation.some(({ name }) => name === 'sum'));
    expect(having.map(({ type }) => type)).toEqual(['Claim']);
    const { json } = await listing.get(having[0].operation[0].definition.split('/r4/')[1]);
    expect(json).toMatchObject({
      code: 'sum',
      description: 'Adds up',
      resource: ['Claim'],
      type: true,
      instance: false,
    });
  });
});

describe('side doors of the gate', async () => {
  const fhir = await openWith(`
    fhir.consent(({ resource }) => !resource.meta?.security);
    fhir.onAfterRead('Patient', ({ resource }) => {
      resource.identifier &&= resource.identifier.filter(({ system }) => system !== 'urn:ssn');
      resource.language &&= resource.language + '-x';
      return true;
    });
    fhir.onAfterSearch('Basic', ({ resultSet }) => { resultSet.length = 0; });
    fhir.onBeforeSearch('Group', ({ request }) => { request.parameters = { _elements: ['type'] }; });
    fhir.operation('first', ({ service, request }) => service.interactions.read(request.type, request.id, '1'));
    fhir.operation('found', ({ service, request }) => service.dispatch('GET', 'Patient?_id=' + request.id));`);
  const meta = { security: [{ code: 'R' }] };

  test('a list that is partly masked cannot be patched by position', async () => {
    const { id } = await fhir.save(
      patient({ identifier: [{ system: 'urn:ssn' }, { system: 'urn:mrn' }] }),
    );
    expect(
      (await fhir.patch(`Patient/${id}`, [{ op: 'remove', path: '/identifier/0' }])).status,
    ).toBe(403);
    expect(
      (await fhir.patch(`Patient/${id}`, [{ op: 'add', path: '/active', value: true }])).status,
    ).toBe(200);
  });

  test('an operation shows no version that vread hides, and masks once', async () => {
    await fhir.save(patient({ id: 'v', meta }));
    await fhir.save(patient({ id: 'v', language: 'en' }));
    expect((await fhir.get('Patient/v/$first')).status).toBe(404);
    expect((await fhir.get('Patient/v/$found')).json.entry[0].resource.language).toBe('en-x');
  });

  test('a Binary is hidden with its security context', async () => {
    await fhir.save(observation({ id: 'secret', meta }));
    await fhir.save({
      resourceType: 'Binary',
      id: 'b',
      contentType: 'text/plain',
      securityContext: { reference: 'Observation/secret' },
    });
    expect([(await fhir.get('Binary/b')).status, await fhir.ids('Binary')]).toEqual([404, []]);
    await fhir.save(observation({ id: 'secret' }));
    expect((await fhir.get('Binary/b')).status).toBe(200);
  });

  test('a conditional create does not show what a search would not', async () => {
    const basic = await fhir.save({ resourceType: 'Basic', code: { text: 'x' } });
    expect(await fhir.post('Basic', basic, { 'if-none-exist': `_id=${basic.id}` })).toMatchObject({
      status: 200,
      text: '',
    });
  });

  test("a search of several types obeys each type's hooks on result parameters", async () => {
    await fhir.save({
      resourceType: 'Group',
      type: 'person',
      actual: true,
      name: 'Unshown',
      member: [{ entity: { reference: 'Patient/v' } }],
    });
    const { json, text } = await fhir.get('?_type=Device,Group&_include=Group:member');
    expect([json.entry.length, text.includes('Unshown')]).toEqual([1, false]);
  });
});

describe('a TypeScript handler that copies the object around a decimal', () => {
  const sent =
    '{"resourceType":"Observation","id":"o","status":"final","code":{"text":"a"},"valueQuantity":{"value":7.50}}';
  const headers = { 'content-type': 'application/fhir+json' };

  test.each([
    ['onBeforeRequest', 'body'],
    ['onBeforeCreate', 'body'],
    ['onAfterCreate', 'body'],
    ['onAfterRead', 'resource'],
    ['onAfterRequest', 'response.json'],
  ])('keeps its digits in %s', async (point, subject) => {
    for (const copy of ['{ ...it.valueQuantity }', 'structuredClone(it.valueQuantity)']) {
      const fhir = await openWith(`fhir.${point}((event) => {
        const it = event.${subject};
        it.valueQuantity = Object.assign(${copy}, { unit: 'g' });
        return true;
      });`);
      expect((await fhir.put('Observation/o', sent, headers)).text).toContain(
        '"valueQuantity":{"value":7.50,"unit":"g"}',
      );
    }
  });

  test.each([
    ['onBeforeCreate', 'body'],
    ['onAfterRead', 'resource'],
  ])('is still blamed for a cycle in %s', async (point, subject) => {
    const fhir = await openWith(
      `fhir.${point}(function loop({ ${subject}: it }) { it.valueQuantity.self = it; return true; });`,
    );
    expect(messageOf(await fhir.put('Observation/o', sent, headers))).toMatch(
      /"loop" left a value/,
    );
  });
});
