/* What the database's errors mean. Its own are never passed on whole: their details quote rows. */
import { DatabaseError } from 'pg';
import { FhirError, unavailable } from '../../fhir/outcome.js';
import { tooCostly } from '../paging.js';

/** A statement that the database turned down, on a connection that is still good. */
export class Refused extends Error {
  override name = 'Refused';
  /** The SQLSTATE. */
  readonly code: string;

  constructor({ message, code = '' }: DatabaseError) {
    super(`PostgreSQL: ${message}`);
    this.code = code;
  }
}

/** The database cannot serve anything just now. */
export class Outage extends FhirError {
  /** For the operator: a client is not told where the database is. */
  readonly reason: string;

  constructor(error: unknown) {
    super(503, 'The database is not available; try again', { headers: { 'retry-after': '1' } });
    const { message, code } = error as NodeJS.ErrnoException;
    this.reason = message || String(code);
  }
}

const CANCELLED = '57014';
const LOCK_TIMEOUT = '55P03';
const DISK_FULL = '53100';
const TOO_COMPLEX = '54001';
/** Connections, memory, shutdown, I/O, an idle transaction, and a primary that became a standby. */
const OUT_OF_SERVICE = /^(08|53[02-9]|57P|58|25P03|25006)/;
/** A serialization failure, a deadlock, and a row that another transaction inserted first. */
const LOST_RACE = ['40001', '40P01', '23505'];

export function faultOf(error: unknown, hasDeadline: boolean): Error {
  if (!(error instanceof DatabaseError) || OUT_OF_SERVICE.test(error.code ?? '')) {
    return new Outage(error);
  }
  if (error.code === DISK_FULL) {
    return new FhirError(507, "The database's disk is full", { code: 'no-store' });
  }
  if (error.code === TOO_COMPLEX || (error.code === CANCELLED && hasDeadline)) return tooCostly();
  if (error.code === CANCELLED || error.code === LOCK_TIMEOUT) return busy();
  return new Refused(error);
}

export function isLostRace(error: unknown): boolean {
  return error instanceof Refused && LOST_RACE.includes(error.code);
}

export function busy(): FhirError {
  return unavailable('The database is too busy; try again');
}

export function unknownOutcome(): FhirError {
  return unavailable(
    'The database was lost during the commit, so the write may or may not have been stored. ' +
      'Check before you repeat it',
  );
}
