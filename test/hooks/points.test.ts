import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fhir } from 'fhirhook';
import { expect, test } from 'vitest';
import { POINT_NAMES, POINTS, snakeCase } from '#dist/hooks/points.js';

const python = JSON.parse(
  execFileSync(
    'python3',
    [
      '-Bc',
      `import json, fhirhook, fhirhook._points as points
names = [name for name in dir(fhirhook.fhir) if name[0] != "_"]
declared = [*type(fhirhook.fhir).__annotations__, "operation", "facade"]
print(json.dumps({"names": names, "declared": declared, "arguments": points.ARGUMENTS}))`,
    ],
    { cwd: 'python', encoding: 'utf8' },
  ),
);

test('both languages have a decorator for each point, and no other', () => {
  const expected = POINT_NAMES.map(snakeCase).sort();
  expect(python.names.sort()).toEqual(expected);
  expect(python.declared.sort()).toEqual(expected);
  expect(Object.keys(fhir)).toEqual(POINT_NAMES);
});

test.each(POINT_NAMES)('the reference page has a true row for %s', (point) => {
  const page = readFileSync('docs/hooks-reference.md', 'utf8');
  const names = python.arguments[snakeCase(point)];
  const start = `| \`${snakeCase(point)}${names ? `(${names.join(', ')})` : ''}\` | \`${point}`;
  const row = page.split('\n').find((line) => line.startsWith(start));
  const { typed, subject } = POINTS[point];
  const flags = [typed && point !== 'operation' && 'T', subject && 'W'].filter(Boolean).join(' ');
  expect(row?.split('|')[3].trim()).toBe(flags);
});

test('events are typed by their resource type', () => {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target es2023';
  const files = ['test/hooks/typed-module.ts', 'hooks/birth-date.ts'];
  const tsc = ['node_modules/typescript/bin/tsc', ...flags.split(' '), ...files];
  const { status, stdout } = spawnSync(process.execPath, tsc, { encoding: 'utf8' });
  expect([stdout, status]).toEqual(['', 0]);
});
