import { createTestRepository } from 'fhirhook/testing';
import { expect, onTestFinished, test } from 'vitest';

test('only clinicians see contact details', async () => {
  const repository = await createTestRepository();
  onTestFinished(repository.close);
  const telecom = [{ system: 'phone', value: '555-0100' }];
  await repository.put('Patient/ann', { resourceType: 'Patient', id: 'ann', telecom });

  const doctor = await repository.as({ user: 'grey', roles: ['clinician'] }).get('Patient/ann');
  expect(doctor.json).toMatchObject({ telecom });

  const clerk = await repository.as({ user: 'sam', roles: ['billing'] }).get('Patient/ann');
  expect(clerk.status).toBe(200);
  expect(clerk.json).not.toHaveProperty('telecom');
});
