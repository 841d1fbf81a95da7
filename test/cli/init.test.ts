// scripts/check-package.js runs each starter's own test, from an installed package.
import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder } from '../support/files.js';
import { runCli } from '../support/server.js';

test('a starter names this installation, and the next commands are printed', async () => {
  const cwd = folder();
  const { code, stdout } = await runCli(['init', 'my hooks', '--language', 'typescript'], { cwd });
  expect(code).toBe(0);
  expect(stdout).toContain("Next\n  cd 'my hooks'\n  npm install\n  npm test\n");
  const { dependencies } = JSON.parse(readFileSync(join(cwd, 'my hooks/package.json'), 'utf8'));
  expect(dependencies).toEqual({ fhirhook: `file:${realpathSync('.')}` });
  expect(readdirSync(join(cwd, 'my hooks'))).toContain('.gitignore');
});

test('nothing is written if any file is in the way', async () => {
  const cwd = folder({ 'pyproject.toml': 'mine' });
  const { code, stderr } = await runCli(['init', '.'], { cwd });
  expect([code, stderr]).toEqual([1, expect.stringContaining('already has pyproject.toml')]);
  expect(readdirSync(cwd)).toEqual(['pyproject.toml']);
  expect(readFileSync(join(cwd, 'pyproject.toml'), 'utf8')).toBe('mine');
});
