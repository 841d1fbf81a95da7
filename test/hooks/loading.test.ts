import { chmodSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { fhir } from 'fhirhook';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { loadHooks } from '#dist/hooks/load.js';
import { silentLog } from '#dist/log.js';
import { folderOf, open, py, textOf, ts } from './modules.js';

afterEach(() => void vi.unstubAllEnvs());

const signPy = (decorator, name) => `
@fhir.on_before_create${decorator}
def ${name}(service, request, body, timeout):
    body.setdefault("name", []).append({"text": "${name}"})
`;
const signTs = (type, name) =>
  `fhir.onBeforeCreate(${type}({ body }) => { (body.name ??= []).push({ text: '${name}' }) });\n`;
const signatures = async ({ put }) => (await put('a')).json.name.map(({ text }) => text);

describe('order', () => {
  test('is untyped, own type, "*"; then module; then definition; whatever the language', async () => {
    const hooks = await open({
      'a.py': py(signPy('("*")', 'a_star') + signPy('("Patient")', 'a_own') + signPy('', 'a_bare')),
      'b.ts': ts(signTs("'*', ", 'b_star') + signTs('', 'b_1') + signTs('', 'b_2')),
      'c.py': py(signPy('()', 'c_call') + signPy('("Device")', 'c_other')),
      'd.mjs': ts(signTs("'Patient', ", 'd_own')),
      ...Object.fromEntries(
        [
          '_x.py',
          '.x.ts',
          'test_x.py',
          'conftest.py',
          'x.test.ts',
          'x.d.ts',
          'x.txt',
          'in/x.py',
        ].map((name) => [name, 'not a ( module']),
      ),
    });
    const expected = 'a_bare b_1 b_2 c_call a_own d_own a_star b_star';
    expect((await signatures(hooks)).join(' ')).toBe(expected);
  });

  test('follows the paths given, also when one module imports another or is named twice', async () => {
    const files = {
      'z.py': py(`import a${signPy('', 'z_py')}`),
      'a.py': py(signPy('', 'a_py')),
      'z.ts': ts(`import './a.ts';${signTs('', 'z_ts')}`),
      'a.ts': ts(signTs('', 'a_ts')),
    };
    const hooks = await open(files, { hooks: ['z.ts', 'z.py', ''] });
    expect(await signatures(hooks)).toEqual(['z_ts', 'z_py', 'a_py', 'a_ts']);
  });

  test('of decorated methods is that of the class, which is made once', async () => {
    const hooks = await open({
      'a.ts': ts(`
        let made = 0;
        class Base { @fhir.onBeforeCreate() base({ body }) { body.name = [{ text: 'base' }] } }
        export class Signs extends Base {
          #count = String(++made);
          @fhir.onBeforeCreate one({ body }) { body.name.push({ text: 'one' }) }
          @fhir.onBeforeCreate() two({ body }) { body.name.push({ text: this.#count }) }
        }
        export default Signs;`),
    });
    expect(await signatures(hooks)).toEqual(['base', 'one', '1']);
  });
});

describe('a module', () => {
  test('in TypeScript loads whatever lies around it, with its siblings and packages', async () => {
    const hooks = await open({
      'package.json': '{ "type": "commonjs", "sideEffects": false }',
      'tsconfig.json': '{ "compilerOptions": { "experimentalDecorators": true } }',
      'node_modules/fhirhook/index.js': 'throw new Error("a stale copy")',
      'node_modules/esm/package.json': '{ "type": "module", "exports": { "import": "./i.js" } }',
      'node_modules/esm/i.js': 'export const where = import.meta.url;',
      'node_modules/cjs/index.js': 'exports.word = "cjs";',
      '_shared.ts': 'export const seen: string[] = [import.meta.url];',
      '_old.cjs': 'module.exports = require("cjs").word + require("node:path").sep;',
      '_policy.js': ts(signTs("'*', ", 'policy')),
      'a.js': `import { seen } from './_shared.ts'; import old from './_old.cjs';
        import './_policy.js'; await null; seen.push(old);`,
      'b.mts': ts(`
        import { where } from 'esm'; import { seen } from './_shared.js';
        export class A {
          @fhir.onBeforeCreate('Patient')
          sign({ body }) { body.name = [...seen, where].map((text) => ({ text })) }
        }`),
    });
    const url = (name) => pathToFileURL(join(hooks.folder, name)).href;
    const expected = [url('_shared.ts'), 'cjs/', url('node_modules/esm/i.js'), 'policy'];
    expect(await signatures(hooks)).toEqual(expected);
  });

  test("in Python gets its own siblings, may bear a standard module's name, and leaves no litter", async () => {
    const sign = (name) =>
      py(`import json, queue, proxy\nfrom _shared import WORD${signPy('', name)}`).replace(
        `"${name}"`,
        'json.loads(WORD) + proxy.END',
      );
    const files = {
      'one/_shared.py': `WORD = '"one"'`,
      'one/proxy.py': 'END = "!"',
      'one/json.py': sign('a'),
      'one/asyncio.py': '',
      'two/_shared.py': `WORD = '"two"'`,
      'two/my-hook.py': sign('b'),
      'pack/__init__.py': '',
      'pack/_word.py': '',
      'pack/hook.py': py(`from . import _word${signPy('', 'pack')}`),
    };
    const hooks = await open(files, { hooks: ['one', 'two', 'pack'] });
    expect(await signatures(hooks)).toEqual(['one!', 'two!', 'pack']);
    expect(readdirSync(join(hooks.folder, 'two'))).not.toContain('__pycache__');
  });

  test('is evaluated afresh for each of several repositories that load it at once', async () => {
    const folder = folderOf({
      'a.ts': ts(`
        import { getInteractionsContext } from 'fhirhook';
        await new Promise((resolve) => setTimeout(resolve, 20));
        const shared = getInteractionsContext();
        shared.count = 0;
        fhir.onBeforeCreate(({ body }) => { body.name = [{ text: String(++shared.count) }] });`),
      'b.py': py(`
        get_interactions_context().count = 0
        @fhir.on_before_create
        def count(service, request, body, timeout):
            get_interactions_context().count += 1
            body["name"].append({"text": str(get_interactions_context().count)})`),
    });
    const [one, two] = await Promise.all([open(folder), open(folder)]);
    await one.put('first');
    expect(await signatures(one)).toEqual(['2', '2']);
    await one.repository.close();
    expect(await signatures(two)).toEqual(['1', '1']);
  });

  test('is listed with its true file and line', async () => {
    const folder = folderOf({
      'a.py': py('\n\n@fhir.operation("$x", "Type")\ndef x(*args):\n    """Does x."""'),
      'b.ts': ts('type A = 1;\nexport class B {\n@fhir.consent\nc() {}\n@fhir.consent()\nd() {} }'),
    });
    const options = { paths: [folder], timeoutSeconds: 5, log: silentLog };
    const hooks = await loadHooks(options as any);
    await hooks.close();
    expect(hooks.handlers).toMatchObject([
      { name: 'B.c', file: join(folder, 'b.ts'), line: 4, language: 'typescript' },
      { name: 'B.d', line: 6 },
      { name: 'x', file: join(folder, 'a.py'), line: 4, operation: 'x', description: 'Does x.' },
    ]);
  });

  test('from the starter folder does what it says', async () => {
    const { send, get } = await open(resolve('hooks'));
    const unborn = { resourceType: 'Patient', id: 'a', birthDate: '2999' };
    const stored = await send('PUT', 'Patient/a', unborn, { prefer: 'return=OperationOutcome' });
    expect([stored.status, textOf(stored)]).toEqual([201, 'The birth date is in the future']);
    await send('POST', 'Condition', {
      resourceType: 'Condition',
      subject: { reference: 'Patient/a' },
    });
    const { parameter } = (await get('Patient/a/$counts')).json;
    expect(parameter.map(({ valueInteger }) => valueInteger)).toEqual([1, 0, 0]);
  });
});

describe('start-up stops', () => {
  const consent = (decorator) => `@fhir.${decorator}\ndef f(resource): pass`;
  const operation = (args) => `@fhir.operation(${args})\ndef f(a, b, c, d, e, f): pass\n`;
  test.each([
    ['a.py', 'def (', /a\.py:3: SyntaxError/],
    ['a.py', 'import missing', /a\.py:3: .*'missing'; install it for/],
    ['a.py', 'import iris', /a\.py:3: .*docs\/iris\.md/],
    ['a.py', 'sys.exit(3)', /a\.py:3: SystemExit/],
    ['a.py', 'os._exit(3)', /a\.py: while loading, Python exited with code 3/],
    ['a.py', consent('on_before_create'), /a\.py:3: .*def f\(service, request, body, timeout\)/],
    ['a.py', consent('consent("Patiant")'), /a\.py:3: consent .*"Patiant"/],
    ['a.py', consent('consent(when="a.wher(b)")'), /a\.py:3: consent has a bad when/],
    ['a.py', 'fhir.consent("Patient")', /a\.py:3: consent was given no handler/],
    ['a.py', '@fhir.consent\ndef f(resource): yield', /a\.py:\d: .*generator/],
    ['a.py', operation('"x"') + operation('"$x"'), /a\.py:5: .*already defined.*a\.py:3/],
    ['a.py', operation('"x", scope="type"'), /a\.py:3: .*"System", "Type" or "Instance"/],
    ['a.py', '@fhir.facade("Flag")\nclass F:\n  def read(self): pass', /a\.py:3: .*read\(id\)/],
    ['a.py', '@fhir.on_startup\ndef f(service): 1 / 0', /a\.py:3: on_startup failed: division/],
    ['a.ts', 'const = 1', /a\.ts:2: Expected identifier/],
    ['a.ts', "import 'missing'", /a\.ts:2: Could not resolve "missing"/],
    ['a.ts', "import { fhri } from 'fhirhook'; fhri()", /a\.ts:2: .*"fhri"/],
    ['a.ts', "type A = 1;\nthrow new Error('no')", /a\.ts:3: .*no$/],
    ['a.ts', 'fhir.consent((a, b) => true)', /a\.ts:2: consent needs a function of one event/],
    ['a.ts', "fhir.consent('Patient')", /a\.ts:2: consent was given no handler/],
    ['a.ts', "fhir.consent('Patient', undefined)", /a\.ts:2: consent has wrong arguments/],
    ['a.ts', "fhir.consent({ wen: 'a' }, () => true)", /a\.ts:2: .*bad option wen/],
    ['a.ts', "fhir.onBeforeRead({ when: 'a' }, () => {})", /a\.ts:2: .*takes no when/],
    ['a.ts', "fhir.onError('Patient', () => {})", /a\.ts:2: onError takes no resource type/],
    ['a.ts', 'class A {\n@fhir.consent\nm() {} }\nnew A()', /a\.ts:3: .*`export class`/],
    ['a.ts', 'export class A {\n@fhir.consent m = () => true }', /a\.ts:3: .*only a method/],
    ['a.ts', "fhir.facade('Flag', class {})", /a\.ts:2: facade needs a class with any of/],
    ['a.ts', "class F { read() {} }\nfor (const _ of 'ab') fhir.facade('Flag', F)", /already/],
  ])('at %s: %j', async (name, text, message) => {
    const opening = open({ [name]: name.endsWith('py') ? py(text) : ts(text) });
    await expect(opening).rejects.toMatchObject({
      name: 'SetupError',
      message: expect.stringMatching(message),
    });
  });

  test('at a path that is missing, or is no module', async () => {
    await expect(open({}, { hooks: ['gone'] })).rejects.toThrow(/gone: there is no such hook file/);
    await expect(open({ 'a.rb': '' }, { hooks: ['a.rb'] })).rejects.toThrow(/not a hook module/);
  });

  test('at a Python that is missing or old, but only if one is needed', async () => {
    const folder = folderOf({ 'a.py': '', 'b.ts': '', 'old/bin/python': '#!/bin/sh\necho 3 9' });
    chmodSync(join(folder, 'old/bin/python'), 0o755);
    const python = join(folder, 'none');
    await expect(open(folder, { python })).rejects.toThrow(/none was not found: .*--python$/);
    await open(folder, { python, hooks: ['b.ts'] });
    vi.stubEnv('VIRTUAL_ENV', join(folder, 'old'));
    await expect(open(folder)).rejects.toThrow(/old\/bin\/python is Python 3\.9: .*3\.10/);
  });

  test('at a handler that is registered outside a hook module', () => {
    expect(() => fhir.consent(() => false)).toThrow(/works only in a hook module/);
  });
});
