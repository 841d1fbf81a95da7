/** A real repository on a throw-away store, for testing hook modules with any test runner. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { FhirResource } from 'fhir/r4.js';
import { openRepository, type RepositoryOptions } from '../create-repository.js';
import { type Actor, assume, toActor } from '../dev/actor.js';
import type { Interactions } from '../hooks/reach.js';
import type { Call } from '../repository/call.js';
import { rootService } from '../repository/reach/service.js';
import type { OpenRepository } from '../repository/repository.js';
import { SetupError } from '../setup-error.js';

/** As for `createRepository`, except that `hooks` is `['hooks']` unless it is given. */
export type TestRepositoryOptions = Omit<RepositoryOptions, 'data' | 'store'>;

export interface TestResponse<R = FhirResource> {
  readonly status: number;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
  readonly json: R | undefined;
}

type Headers = Readonly<Record<string, string>>;
type Ask = <R = FhirResource>(path: string, headers?: Headers) => Promise<TestResponse<R>>;
type Send = <R = FhirResource>(
  path: string,
  body?: unknown,
  headers?: Headers,
) => Promise<TestResponse<R>>;

/**
 * Sends requests through the whole pipeline, to paths like `Patient?name=smith`. A failure is a
 * response. `R` only names what the test expects `json` to be.
 */
export interface TestClient {
  readonly get: Ask;
  readonly post: Send;
  readonly put: Send;
  /** A list is a JSON Patch, and a Parameters resource is a FHIRPath Patch. */
  readonly patch: Send;
  readonly delete: Ask;
}

/** Its own requests are from a caller with no name and no roles, whom only hooks limit. */
export interface TestRepository extends TestClient {
  as(actor: Actor): TestClient;
  /** Runs no hook: for setting data up, and for seeing what was really stored. */
  readonly interactions: Interactions;
  /** Runs the shutdown hooks, and deletes the store. */
  close(): Promise<void>;
}

export async function createTestRepository(
  options: TestRepositoryOptions = {},
): Promise<TestRepository> {
  const { repository, close } = await openThrowAway(options);
  return {
    ...clientOf(repository, {}),
    as: (actor) => clientOf(repository, toActor(actor)),
    interactions: rootService(repository.engine).interactions,
    close,
  };
}

async function openThrowAway({ hooks = ['hooks'], ...options }: TestRepositoryOptions) {
  if ('data' in options || 'store' in options) {
    throw new SetupError('A test repository makes its own store; leave out data and store');
  }
  const data = mkdtempSync(join(tmpdir(), 'fhirhook-test-'));
  const remove = (): void => rmSync(data, { recursive: true, force: true });
  const repository = await openRepository({ ...options, hooks, data }).catch((error: unknown) => {
    remove();
    throw error;
  });
  return { repository, close: () => repository.close().finally(remove) };
}

function clientOf(repository: OpenRepository, actor: Actor): TestClient {
  const insider = { admit: (call: Call) => assume(call, actor) };
  const send = async <R>(method: string, path: string, body: unknown, given: Headers = {}) => {
    const type = Array.isArray(body) ? { 'content-type': 'application/json-patch+json' } : {};
    const request = { method, path, body, headers: { ...type, ...given } };
    const { status, headers, json } = await repository.dispatchFor(insider, request);
    return { status, headers, json: json as R | undefined };
  };
  return {
    get: (path, headers) => send('GET', path, undefined, headers),
    post: (path, body, headers) => send('POST', path, body, headers),
    put: (path, body, headers) => send('PUT', path, body, headers),
    patch: (path, body, headers) => send('PATCH', path, body, headers),
    delete: (path, headers) => send('DELETE', path, undefined, headers),
  };
}
