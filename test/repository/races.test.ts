// What hooks write, while other requests write too.
import { expect, test } from 'vitest';
import { bundleOf, entry } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { observation, patient, times } from '../support/resources.js';

const openWith = (code) =>
  openTestRepository({ sources: { 'a.ts': `import { fhir } from 'fhirhook';\n${code}` } });
const statuses = ({ json }) =>
  json.entry.map(({ response }) => Number.parseInt(response.status, 10));
const DEVICES = `
  const rows = [];
  fhir.facade('Device', class {
    search() { return rows; }
    create({ resource }) { return rows[rows.push({ ...resource, id: \`d\${rows.length}\` }) - 1]; }
  });`;
const serialsIn = async (fhir) =>
  (await fhir.get('Device')).json.entry
    .map(({ resource }) => Number(resource.serialNumber))
    .sort((a, b) => a - b);

test.each(['read', 'search'])(
  "a hook's %s and update undoes no other request's write",
  async (how) => {
    const fhir = await openWith(`
    fhir.onBeforeCreate('Patient', async ({ service: { interactions }, body }) => {
      const list = ${how === 'read' ? "await interactions.read('List', 'all')" : "(await interactions.search('List'))[0]"};
      await new Promise((resolve) => setTimeout(resolve, Math.random() * 20));
      await interactions.update({ ...list, note: [...(list.note ?? []), body.name[0]] });
    });`);
    await fhir.save({ resourceType: 'List', id: 'all', status: 'current', mode: 'working' });
    await Promise.all(times(12, (n) => fhir.save(patient({ name: [{ text: `${n}` }] }))));
    expect((await fhir.get('List/all')).json.note).toHaveLength(12);
  },
);

test("an entry does not undo what an earlier entry's hook wrote", async () => {
  const fhir = await openWith(`
    fhir.onBeforeCreate('Observation', ({ service }) =>
      service.interactions.update({ resourceType: 'Patient', id: 'p', active: true }));`);
  await fhir.save(patient({ id: 'p' }));
  const patch = {
    resourceType: 'Binary',
    contentType: 'application/json-patch+json',
    data: btoa('[{"op":"add","path":"/gender","value":"other"}]'),
  };
  const after = async (second) =>
    (
      await fhir.post(
        '',
        bundleOf('transaction', [entry('POST', 'Observation', observation()), second]),
      )
    ).status;
  expect(await after(entry('PATCH', 'Patient/p', patch))).toBe(409);
  expect(await after(entry('PUT', 'Patient/p', patient({ id: 'p' }), { ifMatch: 'W/"1"' }))).toBe(
    412,
  );
});

test('numbers that a hook gives to a facade are each used once', async () => {
  const fhir = await openWith(`${DEVICES}
    fhir.onBeforeCreate('Device', async ({ service, body }) => {
      body.serialNumber = String(await service.globals('n').increment());
    });
    fhir.onBeforeCreate('Patient', async ({ service }) => {
      const serialNumber = String(await service.globals('n').increment());
      await service.interactions.create({ resourceType: 'Device', serialNumber });
    });`);
  await Promise.all(times(12, (n) => fhir.save(n % 2 ? patient() : { resourceType: 'Device' })));
  expect(await serialsIn(fhir)).toEqual(times(12, (n) => n + 1));
});

test('a batch that loses a race repeats neither a write to a facade nor an operation', async () => {
  const fhir = await openWith(`${DEVICES}
    let sent = 0;
    fhir.operation('send', { scope: 'System' }, () => ({ resourceType: 'Basic', code: { text: String(++sent) } }));`);
  const put = entry('PUT', 'Patient/hot', patient({ id: 'hot' }));
  const batch = (n) =>
    fhir.post(
      '',
      bundleOf('batch', [
        entry('POST', 'Device', { resourceType: 'Device', serialNumber: `${n}` }),
        entry('POST', '$send'),
        put,
      ]),
    );
  for (const answer of await Promise.all(times(6, batch)))
    expect(statuses(answer).slice(0, 2)).toEqual([201, 200]);
  expect([await serialsIn(fhir), (await fhir.post('$send')).json.code.text]).toEqual([
    times(6, (n) => n),
    '7',
  ]);
});

test('closing waits for a call that an after-hook did not await', async () => {
  const fhir = await openWith(`
    fhir.onBeforeCreate('Basic', () => new Promise((resolve) => setTimeout(resolve, 50)));
    fhir.onAfterCreate('Patient', ({ service }) => {
      service.dispatch('POST', 'Basic', { resourceType: 'Basic', code: { text: 'late' } });
    });`);
  await fhir.save(patient());
  await fhir.close();
  expect(await (await openTestRepository({ data: fhir.data })).count('Basic')).toBe(1);
});
