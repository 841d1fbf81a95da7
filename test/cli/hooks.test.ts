import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { dedent, modules } from '../support/files.js';
import { runCli } from '../support/server.js';

test('handlers are listed in running order, and none of them runs', async () => {
  const cwd = modules({
    'a.py': `
      from fhirhook import fhir
      @fhir.consent("Patient", when="active")
      def own(resource): ...
      @fhir.operation("diff", resource_type="Patient")
      def diff(*_): ...
      @fhir.on_startup
      def start(service): raise SystemExit
    `,
    'b.ts': `
      import { fhir } from 'fhirhook';
      fhir.consent(function untyped() {});
    `,
  });
  const { stdout } = await runCli(['hooks', '--hooks', '.'], { cwd });
  expect(stdout).toBe(
    dedent(`
      Start-up
        on_startup                      start    a.py:6
      Answer
        operation   Patient/[id]/$diff  diff     a.py:4
      Read gate
        consent                         untyped  b.ts:2
        consent     Patient             own      a.py:2  when active
      4 handlers
      `),
  );
  expect(readdirSync(cwd)).toEqual(['a.py', 'b.ts']);
});

test('a broken module fails with its place, and no module is a usage error', async () => {
  const cwd = modules({ 'a.ts': '\n\nconst = 1;' });
  expect(await runCli(['hooks', '--hooks', 'a.ts'], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/a\.ts:2: /),
  });
  expect((await runCli(['hooks'], { cwd })).code).toBe(2);
});
