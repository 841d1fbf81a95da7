import { readFileSync } from 'node:fs';

/** Reads one of the tables that scripts/definitions/build.js writes. */
export function readTable<T>(name: string): T {
  return JSON.parse(readFileSync(new URL(`../definitions/${name}.json`, import.meta.url), 'utf8'));
}

/** Puts off making a value until it is first asked for. */
export function lazy<T extends object>(make: () => T): () => T {
  let value: T | undefined;
  return () => (value ??= make());
}
