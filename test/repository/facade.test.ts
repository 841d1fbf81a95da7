import { describe, expect, test } from 'vitest';
import { bundleOf, entry, idsOf, messageOf } from '../support/client.js';
import { openTestRepository } from '../support/repository.js';
import { observation, patient, times } from '../support/resources.js';
import { withToken } from '../support/tokens.js';

const POLICY = `
  import { fhir } from 'fhirhook';
  fhir.onBeforeCreate('Patient', async ({ body, service }) => {
    body.multipleBirthInteger = await service.globals('n').increment();
  });
  fhir.onBeforeUpdate('Patient', ({ body, request }) => { body.language = request.previous.gender; });
  fhir.consent('Patient', ({ resource }) => resource.active !== false);
  fhir.onAfterRead('Patient', ({ resource }) => delete resource.telecom);
  fhir.facade('Location', class {
    read({ id }) { return { resourceType: 'Location', id, status: id === 'bad' ? 'Secret' : 'active' }; }
  });`;

const FACADES = {
  'legacy.ts': `
    import { fhir } from 'fhirhook';
    @fhir.facade('Patient')
    export class Legacy {
      rows = new Map();
      made = 0;
      read({ id }) { return this.rows.get(id); }
      search() { return [...this.rows.values()]; }
      create({ resource }) { return this.update({ id: \`n\${++this.made}\`, resource }); }
      update({ id, resource }) { return this.rows.set(id, { ...resource, id }).get(id); }
      delete({ id }) { this.rows.delete(id); }
    }`,
  'legacy.py': `
    import itertools
    from fhirhook import fhir

    @fhir.facade("Patient")
    class Legacy:
        rows, made = {}, itertools.count(1)
        def read(self, id): return self.rows.get(id)
        def search(self, parameters): return list(self.rows.values())
        def create(self, resource): return self.update(f"n{next(self.made)}", resource)
        def update(self, id, resource):
            self.rows[id] = {**resource, "id": id}
            return self.rows[id]
        def delete(self, id): del self.rows[id]`,
};

describe.each(Object.entries(FACADES))('a facade in %s', async (name, source) => {
  const repository = await openTestRepository({
    auth: 'oauth',
    sources: { [name]: source, 'policy.ts': POLICY },
  });
  const fhir = await withToken(repository, {});
  const telecom = [{ value: 'MASKED' }];
  for (const [id, birthDate, active] of [
    ['a', '2002', true],
    ['b', '2001', true],
    ['c', '2003', true],
    ['h', '2000', false],
  ]) {
    await fhir.save(patient({ id, birthDate, active, telecom, gender: 'male' }));
    await fhir.save(observation({ id, subject: { reference: `Patient/${id}` } }));
  }

  test('is read, searched, sorted and paged behind the gate', async () => {
    expect([
      (await fhir.get('Patient/a')).json.telecom,
      (await fhir.get('Patient/h')).status,
    ]).toEqual([undefined, 404]);
    expect(await fhir.ids('Patient?birthdate=lt2003&_sort=birthdate&_count=1')).toEqual(['b', 'a']);
    expect(await fhir.ids('Patient?gender=male&_count=2')).toEqual(['a', 'b', 'c']);
    expect(await fhir.count('Patient?gender=male')).toBe(3);
  });

  test('joins with stored types', async () => {
    expect(await fhir.ids('Observation?patient.birthdate=lt2002')).toEqual(['b']);
    expect(await fhir.ids('Patient?_has:Observation:subject:_id=c,h')).toEqual(['c']);
    const { json, text } = await fhir.get('Observation?_id=a,h&_include=Observation:patient');
    expect([idsOf(json), text.includes('MASKED')]).toEqual([['a', 'h', 'a'], false]);
  });

  test('is held to scopes', async () => {
    const own = await withToken(repository, { scope: 'patient/*.*', patient: 'a' });
    expect([await own.ids('Patient'), (await own.get('Patient/b')).status]).toEqual([['a'], 404]);
    expect([
      (await own.put('Patient/b', patient({ id: 'b' }))).status,
      (await own.delete('Patient/b')).status,
    ]).toEqual([403, 403]);
  });

  test('is written through hooks and validation', async () => {
    expect((await fhir.post('Patient', patient({ gender: 'x' }))).status).toBe(400);
    const { id } = await fhir.save(patient({ gender: 'other' }));
    const patched = await fhir.patch(`Patient/${id}`, [
      { op: 'add', path: '/active', value: true },
    ]);
    expect(patched.json).toMatchObject({
      id: 'n1',
      active: true,
      language: 'other',
      multipleBirthInteger: 5,
    });
    await fhir.delete('Patient?gender=other');
    expect((await fhir.get(`Patient/${id}`)).status).toBe(404);
  });

  test("is written once though its hooks' writes lose a race", async () => {
    await Promise.all(times(10, () => fhir.save(patient({ gender: 'unknown' }))));
    expect(await fhir.count('Patient?gender=unknown')).toBe(10);
  });

  test('takes writes in a batch, but none in a transaction', async () => {
    const entries = [
      entry('POST', 'Basic', { resourceType: 'Basic', code: { text: 'x' } }),
      entry('POST', 'Patient', patient({ gender: 'female' })),
    ];
    expect(messageOf(await fhir.post('', bundleOf('transaction', entries)))).toMatch(
      /cannot be atomic/,
    );
    expect([await fhir.count('Basic'), await fhir.count('Patient?gender=female')]).toEqual([0, 0]);
    await fhir.post('', bundleOf('batch', entries));
    expect([await fhir.count('Basic'), await fhir.count('Patient?gender=female')]).toEqual([1, 1]);
  });

  test('offers only what it implements', async () => {
    const { resource } = (await fhir.get('metadata')).json.rest[0];
    const listed = (wanted) => resource.find(({ type }) => type === wanted);
    expect(listed('Patient').interaction.map(({ code }) => code)).toEqual([
      'read',
      'update',
      'patch',
      'delete',
      'create',
      'search-type',
    ]);
    expect([listed('Location').interaction, listed('Location').searchParam]).toEqual([
      [{ code: 'read' }],
      undefined,
    ]);
    for (const path of ['Location', 'Patient/a/_history', 'Patient/a/_history/1'])
      expect((await fhir.get(path)).status).toBe(405);
  });

  test('that gives an invalid resource fails without showing it', async () => {
    const { status, text } = await fhir.get('Location/bad');
    expect([status, /Location.status/.test(text), /Secret/.test(text)]).toEqual([500, true, false]);
  });
});
