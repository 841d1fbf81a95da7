import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll } from 'vitest';

const cleanUps = [];

/** Runs once the test file is done, last registered first. */
export function atEnd(cleanUp) {
  cleanUps.push(cleanUp);
}

afterAll(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

/** A new folder holding the given files, by relative path. */
export function folder(files = {}) {
  const path = mkdtempSync(join(tmpdir(), 'fhirhook-'));
  atEnd(() => rmSync(path, { recursive: true, force: true }));
  for (const [name, content] of Object.entries<any>(files)) {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
  }
  return path;
}

/** Takes the indentation of a template literal off, so that Python can be written in place. */
export function dedent(text) {
  const indent = /^\n( *)/.exec(text)?.[1] ?? '';
  return text.replaceAll(`\n${indent}`, '\n').replace(/^\n/, '');
}

/** A folder of hook modules, given as source text by file name. */
export function modules(sources) {
  return folder(
    Object.fromEntries(Object.entries(sources).map(([name, text]) => [name, dedent(text)])),
  );
}
