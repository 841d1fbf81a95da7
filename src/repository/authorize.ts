/** The caller's scopes, and the OAuth verify hooks that add to them. */

import type { Permission } from '../auth/caller.js';
import { patientRecord } from '../auth/patient-record.js';
import { FhirError, Forbidden } from '../fhir/outcome.js';
import type { VerifyArguments } from '../hooks/hooks.js';
import { matches } from '../search/match.js';
import { EVERYTHING, type Predicate } from '../search/query.js';
import type { StoredResource } from '../store/store.js';
import type { Call } from './call.js';
import { isLive, readRecord, securityContextOf, subjectOf } from './read/records.js';

const VERBS: Readonly<Record<Permission, string>> = {
  c: 'create',
  r: 'read',
  u: 'update',
  d: 'delete',
  s: 'search',
};

export function limitOf(call: Call, type: string, permission: Permission): Predicate | undefined {
  return call.access.limit(type, permission, call.engine.catalog.current);
}

/** Refuses a type that no scope covers. It looks at no data, so a 403 tells nothing of what exists. */
export function requireScope(call: Call, type: string, permission: Permission): Predicate {
  const limit = limitOf(call, type, permission);
  if (limit) return limit;
  throw new Forbidden(`No scope of this token allows it to ${VERBS[permission]} ${type}`, {
    headers: { 'www-authenticate': 'Bearer error="insufficient_scope"' },
  });
}

export async function isWithinScope(
  call: Call,
  stored: StoredResource,
  permission: Permission,
): Promise<boolean> {
  const limit = limitOf(call, stored.type, permission);
  if (limit === EVERYTHING || (limit && matches(limit, subjectOf(call, stored)))) return true;
  return stored.type === 'Binary' && isPatientsBinary(call, stored, permission);
}

/** Its security context must be the patient or, to be read, a part of their record that can be. */
async function isPatientsBinary(
  call: Call,
  binary: StoredResource,
  permission: Permission,
): Promise<boolean> {
  const patient = call.access.binaryPatient(permission);
  const [type, id] = (patient && securityContextOf(binary)) || [];
  if (!patient || !type || !id) return false;
  if (type === 'Patient') return id === patient;
  const record = permission === 'r' ? patientRecord(type, patient, []) : undefined;
  const stored = record && (await readRecord(call, type, id));
  if (!record || !isLive(stored)) return false;
  return matches(record.readable, subjectOf(call, stored)) && isWithinScope(call, stored, 'r');
}

export async function requireWithinScope(
  call: Call,
  stored: StoredResource,
  permission: Permission,
): Promise<void> {
  if (await isWithinScope(call, stored, permission)) return;
  throw new Forbidden(
    `No scope of this token allows it to ${VERBS[permission]} this ${stored.type}`,
  );
}

/** Whether a verify hook would run. They run for bearer tokens alone. */
export function verifies(call: Call, point: keyof VerifyArguments, type?: string): boolean {
  return call.exchange.caller.token !== '' && call.has(point, type);
}

/** `input` is a function so that no resource is parsed for a hook that is not there. */
export function verify<P extends keyof VerifyArguments>(
  call: Call,
  point: P,
  type: string | undefined,
  input: () => VerifyArguments[P],
): Promise<void> | undefined {
  return verifies(call, point, type) ? call.session.verify(point, call, type, input()) : undefined;
}

/** Turns a refusal into undefined, for the parts of an answer that are left out when refused. */
export function unlessRefused(error: unknown): undefined {
  if (error instanceof FhirError && error.status === 403) return undefined;
  throw error;
}
