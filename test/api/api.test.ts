// What users build on. After a change that is meant, run: npx vitest run test/api --update
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runCli } from '../support/server.js';
import { publicDeclarations } from './declarations.js';

test('the TypeScript exports and their declarations', async () => {
  const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  const entries = Object.entries<any>(exports).filter(([, { types }]) => types);
  const parts = entries.map(
    ([name, { types }]) => `// fhirhook${name.slice(1)}\n${publicDeclarations(types)}`,
  );
  await expect(parts.join('\n')).toMatchFileSnapshot('typescript.txt');
});

test('the Python names and signatures', async () => {
  const text = execFileSync('.venv/bin/python', ['-B', 'test/api/signatures.py'], {
    encoding: 'utf8',
  });
  await expect(text).toMatchFileSnapshot('python.txt');
});

/** A command's usage, flags, defaults and variables, without the words that describe them. */
async function usage(path) {
  const { stdout } = await runCli([...path, '--help']);
  const section = (name) =>
    new RegExp(`^${name}:\\n(.*?)(\\n\\n|(?!.))`, 'ms').exec(stdout)?.[1] ?? '';
  const items = (name) =>
    section(name)
      .split(/^ {2}(?=\S)/m)
      .slice(1);
  const flags = items('Options').map((item) => {
    const facts = /\((choices|default|env):.*\)$/.exec(item.trim().replace(/\s+/g, ' '))?.[0] ?? '';
    return `  ${item.split(/ {2}|\n/)[0]} ${facts}`.trimEnd();
  });
  const names = items('Commands').map((item) => item.split(/\s/)[0]);
  const below = names.filter((name) => name !== 'help').map((name) => usage([...path, name]));
  return [stdout.split('\n')[0], ...flags, ...(await Promise.all(below))].join('\n');
}

test('the commands and flags', async () => {
  await expect(`${await usage([])}\n`).toMatchFileSnapshot('cli.txt');
}, 90_000);
