/**
 * Serves one test repository to Python's `fhirhook.testing`, a line of JSON at a time. It uses
 * standard input and output, so there is no port at which anyone else could act as a user.
 */
import { createInterface } from 'node:readline';
import { toActor } from '../dev/actor.js';
import { parseStored, stringifyJson } from '../fhir/json.js';
import { messageOf } from '../hooks/faults.js';
import { errorForPython, serveAsk } from '../hooks/python/asks.js';
import type { Service } from '../hooks/reach.js';
import {
  createTestRepository,
  type TestClient,
  type TestRepository,
  type TestRepositoryOptions,
} from './test-repository.js';

/** Tells an answer from what a TypeScript hook prints. JSON text cannot contain it. */
const ANSWER = '\x1e';

type Request = [actor: unknown, method: keyof TestClient, path: string, ...rest: never[]];

/** The first line holds the options. Ends, and deletes the store, when the input does. */
export async function serveBridge(): Promise<void> {
  // An interrupted or killed pytest closes the input, and the clean-up follows from that.
  process.on('SIGINT', () => {});
  process.stdout.on('error', () => {});
  process.on('unhandledRejection', (error) => console.error(messageOf(error)));
  let repository: TestRepository | undefined;
  for await (const line of createInterface({ input: process.stdin })) {
    let answer: object;
    try {
      const message = parseStored(line);
      answer = { value: repository && (await serve(repository, message as [string, unknown[]])) };
      repository ??= await createTestRepository(message as TestRepositoryOptions);
    } catch (error) {
      answer = { error: errorForPython(error) };
    }
    process.stdout.write(`${ANSWER}${stringifyJson(answer)}\n`);
  }
  await repository?.close();
}

function serve(repository: TestRepository, [name, args]: [string, unknown[]]): unknown {
  if (name === 'actor') return toActor(args[0]);
  if (name !== 'request') {
    return serveAsk({ interactions: repository.interactions } as Service, name, args);
  }
  const [actor, method, path, ...rest] = args.map((arg) => arg ?? undefined) as Request;
  return repository.as(toActor(actor))[method](path, ...rest);
}
