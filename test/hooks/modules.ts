// Writes hook modules to a throw-away folder, and opens repositories on them.
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createRepository } from 'fhirhook';
import { onTestFinished } from 'vitest';

export type Files = Record<string, string>;

const PY = 'import asyncio, os, re, sys, time\nfrom fhirhook import *\n';
const TS = "import { fhir, fhirpath, FhirError, Forbidden, Invalid, NotFound } from 'fhirhook';\n";

/** Takes away the indentation that a module has from being written inside a test. */
export function source(header: string, text: string): string {
  const indent = /^\n( *)/.exec(text)?.[1] ?? '';
  return header + text.replace(/^\n/, '').replace(new RegExp(`^${indent}`, 'gm'), '');
}

export const py = (text: string) => source(PY, text);
export const ts = (text: string) => source(TS, text);

export function folderOf(files: Files = {}): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'fhirhook hooks-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** Keeps warnings and errors, apart from the pipeline's own line for each request. */
export function recordingLog() {
  const lines: string[] = [];
  const record = (fields, message) => {
    if (message !== 'Request') lines.push(`${message} ${JSON.stringify(fields)}`);
  };
  return { lines, log: { debug() {}, info() {}, warn: record, error: record } };
}

export async function open(files: Files | string, options: any = {}) {
  const folder = typeof files === 'string' ? files : folderOf(files);
  const { lines, log } = recordingLog();
  const hooks = (options.hooks ?? ['']).map((name) => join(folder, name));
  const repository = await createRepository({ data: folderOf(), log, ...options, hooks });
  onTestFinished(() => repository.close());
  const send = (method, path, body?, headers?): Promise<any> =>
    repository.dispatch({ method, path, body, headers });
  return {
    folder,
    lines,
    repository,
    send,
    get: (path, headers?) => send('GET', path, undefined, headers),
    put: (id, fields = {}) =>
      send('PUT', `Patient/${id}`, { resourceType: 'Patient', id, ...fields }),
  };
}

export const textOf = (response) => response.json.issue[0].details.text;

export function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return true;
  } catch {
    return false;
  }
}
