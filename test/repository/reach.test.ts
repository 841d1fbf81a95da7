// What a handler can reach, run through an operation whose body is the handler's code.
import { describe, expect, test } from 'vitest';
import { bundleOf, entry, messageOf } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { identified, observation, patient, times } from '../support/resources.js';

const fhir = await openTestRepository({
  sources: {
    'run.ts': `
      import { fhir, Forbidden } from 'fhirhook';
      const AsyncFunction = (async () => {}).constructor;
      fhir.operation('run', { scope: 'System' }, async ({ service, body }) => {
        const result = await AsyncFunction('service', 'body', body.code)(service, body);
        const valueString = JSON.stringify(result ?? null);
        return { resourceType: 'Parameters', parameter: [{ name: 'return', valueString }] };
      });
      fhir.consent('Patient', ({ resource }) => resource.active !== false);
      fhir.onBeforeCreate('Device', () => { throw new Forbidden('no devices'); });
      fhir.onAfterCreate('Basic', ({ service, body }) => service.globals('after').set(body.id, true));`,
  },
});

async function run(handler, more = {}) {
  const response = await fhir.post('$run', { code: `return (${handler})(service, body)`, ...more });
  return response.status === 200 ? JSON.parse(response.json.parameter[0].valueString) : response;
}

describe('service.interactions', () => {
  test('is trusted but validated', async () => {
    await fhir.save(patient({ id: 'hidden', active: false }));
    expect(
      await run(async ({ interactions }) => (await interactions.read('Patient', 'hidden')).id),
    ).toBe('hidden');
    expect(
      await run(
        async ({ interactions }) => !!(await interactions.create({ resourceType: 'Device' })).id,
      ),
    ).toBe(true);
    const invalid = await run(({ interactions }) =>
      interactions.create({ resourceType: 'Device', status: 'x' }),
    );
    expect([invalid.status, invalid.json.issue[0].expression]).toEqual([400, ['Device.status']]);
  });

  test('reads and searches see the writes that are not committed yet', async () => {
    for (const [id, birthDate] of [
      ['s1', '2001'],
      ['s2', '2003'],
      ['s3', '2004'],
    ]) {
      await fhir.save(identified('seen', { id, birthDate }));
    }
    const seen = await run(async ({ interactions }) => {
      const ids = async (type, query) =>
        (await interactions.search(type, query)).map(({ id }) => id);
      const first = await interactions.read('Patient', 's1');
      await interactions.update({ ...first, birthDate: '2005' });
      await interactions.update({
        ...first,
        id: 's4',
        birthDate: '2002',
        name: [{ family: 'Unsaved' }],
      });
      await interactions.delete('Patient', 's3');
      return [
        await ids('Patient', 'identifier=seen&_sort=birthdate'),
        await ids('Patient', { identifier: 'seen', _sort: '-birthdate', _count: '2' }),
        (await ids('Patient', { identifier: 'seen' })).sort(),
        await interactions.read('Patient', 's3'),
        (await interactions.read('Patient', 's1', '1')).birthDate,
        (await interactions.read('Patient', 's1')).meta.versionId,
      ];
    });
    expect(seen).toEqual([['s4', 's2', 's1'], ['s1', 's2'], ['s1', 's2', 's4'], null, '2001', '2']);
    expect(await fhir.ids('Patient?identifier=seen&_sort=birthdate')).toEqual(seen[0]);
  });

  test('a chain reaches an uncommitted target', async () => {
    await fhir.save(observation({ id: 'early', subject: { reference: 'Patient/late' } }));
    const found = await run(async ({ interactions }) => {
      await interactions.update({
        resourceType: 'Patient',
        id: 'late',
        name: [{ family: 'Latecomer' }],
      });
      return (await interactions.search('Observation', 'patient.family=latecomer')).map(
        ({ id }) => id,
      );
    });
    expect(found).toEqual(['early']);
  });

  test('writes roll back with the request', async () => {
    const failed = await run(async (service) => {
      await service.interactions.update({ resourceType: 'Patient', id: 'undone' });
      await service.globals('undone').increment();
      await service.dispatch('PUT', 'Basic/undone', {
        resourceType: 'Basic',
        id: 'undone',
        code: { text: 'x' },
      });
      throw new Error('late failure');
    });
    expect(failed.status).toBe(500);
    expect(await fhir.ids('?_id=undone')).toEqual([]);
    expect(
      await run(async ({ globals }) => [
        await globals('undone').get(),
        await globals('after').get('undone'),
      ]),
    ).toEqual([null, null]);
  });

  test('refuses a search parameter with no value', async () => {
    const response = await run(({ interactions }) =>
      interactions.search('Patient', { identifier: undefined }),
    );
    expect(messageOf(response)).toMatch(/"identifier" has no value/);
  });
});

describe('service.dispatch', () => {
  test('runs hooks and the gate, and a part that fails leaves the rest', async () => {
    const statuses = await run(async ({ dispatch, globals }) => [
      (await dispatch('GET', 'Patient/hidden')).status,
      (await dispatch('POST', 'Device', { resourceType: 'Device' })).status,
      (
        await dispatch('PUT', 'Basic/inner', {
          resourceType: 'Basic',
          id: 'inner',
          code: { text: 'x' },
        })
      ).status,
      (await dispatch('GET', 'Basic?_id=inner')).json.total,
      await globals('after').get('inner'),
    ]);
    expect(statuses).toEqual([404, 403, 201, 1, null]);
    expect(await run(({ globals }) => globals('after').get('inner'))).toBe(true);
  });

  test('has a depth limit', async () => {
    const depth = await run(async ({ dispatch }, body) => {
      const { json } = await dispatch('POST', '$run', body);
      return json.issue ? json.issue[0].details.text : JSON.parse(json.parameter[0].valueString);
    });
    expect(depth).toMatch(/more than 8 deep/);
  });
});

describe('globals', () => {
  const fill = async ({ globals }) => {
    const tree = globals('tree');
    await tree.kill();
    for (const key of ['b', 10, 'a', 2, -1.5]) await tree.set(key, { key });
    await tree.set(['branch', 'leaf'], 1);
    await tree.set(['pruned', 'leaf'], 1);
  };
  const look = async ({ globals }) => {
    const tree = globals('tree');
    await tree.kill(['pruned', 'leaf']);
    await tree.set('c', null);
    const order = [];
    for (let key = await tree.order(''); key !== undefined; key = await tree.order(key))
      order.push(key);
    const items = (await tree.items()).map(([key]) => key);
    return [
      order,
      items,
      await tree.order('a', { reverse: true }),
      await tree.get(10),
      await tree.items('branch'),
    ];
  };
  const expected = [
    [-1.5, 2, 10, 'a', 'b', 'branch', 'c'],
    [-1.5, 2, 10, 'a', 'b', 'c'],
    10,
    { key: 10 },
    [['leaf', 1]],
  ];

  test('are a sorted tree, whether stored or not committed yet', async () => {
    await run(fill);
    expect(await run(look)).toEqual(expected);
    expect(
      await run(`async (service) => { await (${fill})(service); return (${look})(service); }`),
    ).toEqual(expected);
  });

  test('increment gives each number once, across requests and within one', async () => {
    const three = ({ globals }) => Promise.all([1, 2, 3].map(() => globals('n').increment('x')));
    const numbers = (await Promise.all(times(30, () => run(three)))).flat();
    expect(numbers.sort((a, b) => a - b)).toEqual(times(90, (n) => n + 1));
  });

  test("are apart from the server's own", async () => {
    expect(await run(({ globals }) => globals('secret').items())).toEqual([]);
  });
});

test('Python reaches the same service, and a hook write in a transaction shares its fate', async () => {
  const python = await openTestRepository({
    sources: {
      'reach.py': `
        from fhirhook import fhir

        @fhir.on_before_create("Patient")
        def number(service, request, body, timeout):
            body["multipleBirthInteger"] = service.globals("n").increment()
            service.interactions.create({"resourceType": "Basic", "code": {"text": "made"}})

        @fhir.on_before_update("Patient")
        def keep_number(service, request, body, timeout):
            body["multipleBirthInteger"] = request.previous["multipleBirthInteger"]`,
    },
  });
  const good = entry('POST', 'Patient', patient());
  const failed = await python.post(
    '',
    bundleOf('transaction', [good, entry('POST', 'Observation', patient())]),
  );
  expect([failed.status, await python.count('Basic')]).toEqual([400, 0]);
  const { json } = await python.post('', bundleOf('transaction', [good, good]));
  expect(json.entry.map(({ resource }) => resource.multipleBirthInteger)).toEqual([1, 2]);
  expect(await python.count('Basic')).toBe(2);
  expect((await python.save(patient({ id: json.entry[1].resource.id }))).multipleBirthInteger).toBe(
    2,
  );
});
