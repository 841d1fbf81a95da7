import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { SHARED_TYPES } from '#dist/auth/patient-record.js';
import { flagOf, REPOSITORY_SETTINGS, SERVER_SETTINGS } from '#dist/settings.js';
import { folder } from './support/files.js';
import { openTestRepository } from './support/repository.js';
import { observation, patient } from './support/resources.js';
import { CLI, runCli, startServer } from './support/server.js';

const PAGES = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(page, 'utf8');
const blocksOf = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(
    ([, code]) => code,
  );
const modulesOf = (page, language) =>
  Object.fromEntries(
    blocksOf(page, language).map((code, index) => [
      `m${index}.${language === 'python' ? 'py' : 'ts'}`,
      code,
    ]),
  );

/** Runs shell snippets as a reader would, against a server that is not on the usual port. */
async function shell(script, server) {
  const bin = folder();
  symlinkSync(CLI, join(bin, 'fhirhook'));
  const env = {
    ...process.env,
    PATH: `${bin}:${process.env.PATH}`,
    FHIR_DATA: server.data,
    no_proxy: '127.0.0.1',
  };
  const local = script
    .replaceAll('http://127.0.0.1:8083/fhir/r4', server.url)
    .replaceAll('curl ', 'curl --fail ');
  return (await promisify(execFile)('sh', ['-ec', local], { env, cwd: folder() })).stdout;
}

test.each(['python', 'ts'])("the README's first screen works in %s", async (language) => {
  const server = await startServer({
    sources: modulesOf('README.md', language),
    args: ['--hooks', 'hooks'],
  });
  const output = await shell(blocksOf('README.md', 'sh')[0], server);
  expect([output.match(/Lovelace/g).length, output.includes('555')]).toEqual([2, false]);
});

test.each(['python', 'ts'])("the guide's hooks do what it says in %s", async (language) => {
  const fhir = await openTestRepository({ sources: modulesOf('docs/hooks.md', language) });
  const person = await fhir.save(patient({ id: 'p', telecom: [{ value: '1' }] }));
  expect([person.telecom, person.identifier[0].value]).toEqual([undefined, '1']);
  const finding = await fhir.save(observation({ subject: { reference: 'Patient/p' } }));
  expect(finding.meta.tag).toEqual([{ code: 'checked' }]);
  expect((await fhir.put(`Observation/${finding.id}`, finding)).status).toBe(400);
  expect((await fhir.get('Patient/p/$latest')).json.entry[0].resource).toEqual(finding);
  await fhir.save(patient({ id: 'r', meta: { security: [{ code: 'R' }] } }));
  expect((await fhir.get('Patient/r')).status).toBe(404);
});

test("the reference's hooks do what they say", async () => {
  const page = 'docs/hooks-reference.md';
  const python = await openTestRepository({ sources: modulesOf(page, 'python') });
  const script = await openTestRepository({ sources: modulesOf(page, 'ts') });
  for (const fhir of [python, script]) {
    await fhir.save(patient({ id: 'p' }));
    await fhir.save(patient({ id: 'd', deceasedBoolean: true }));
    expect(await fhir.ids('Patient')).toEqual(['p']);
  }
  expect((await script.delete('Patient/p')).status).toBe(403);
  const statusFor = async (reference) =>
    (await python.post('Observation', observation({ subject: { reference } }))).status;
  expect([await statusFor('Patient/p'), await statusFor('Patient/x')]).toEqual([201, 400]);
});

test("the security page's commands give access", async () => {
  const server = await startServer({ args: ['--auth', 'basic,oauth'] });
  const commands = blocksOf('docs/security.md', 'sh').filter(
    (code) => !code.includes('fhirhook serve'),
  );
  expect(await shell(commands.join('\n'), server)).toMatch(/"searchset".*"access_token"/s);
  expect(
    (await server.get('Patient', { authorization: `Basic ${btoa('ada:a long passphrase')}` }))
      .status,
  ).toBe(200);
});

test("the settings page's program runs", async () => {
  const cwd = folder({
    'main.mjs': blocksOf('docs/settings.md', 'js')[0],
    'hooks/a.ts': "import { fhir } from 'fhirhook'; fhir.consent(() => true);",
    'node_modules/.keep': '',
  });
  symlinkSync(resolve('.'), join(cwd, 'node_modules/fhirhook'));
  symlinkSync(resolve('node_modules/fastify'), join(cwd, 'node_modules/fastify'));
  const env = { ...process.env, FORCE_COLOR: '0' };
  expect((await promisify(execFile)(process.execPath, ['main.mjs'], { cwd, env })).stdout).toBe(
    '200 0\n',
  );
});

test('the settings page has every setting with its default, and every command', async () => {
  const page = read('docs/settings.md');
  const rows = [...page.matchAll(/^\| `(--[\w-]+).*?` \| (.*?) ?\|/gm)].map(([, flag, initial]) => [
    flag,
    initial,
  ]);
  const settings = Object.entries<any>({ ...SERVER_SETTINGS, ...REPOSITORY_SETTINGS });
  expect(rows).toEqual(
    settings.map(([name, { initial }]) => [flagOf(name), String(initial || '')]),
  );
  const commands = [
    ...(await runCli(['--help'])).stdout.split(/Commands:|Examples:/)[1].matchAll(/^ {2}(\w+)/gm),
  ];
  expect(commands.map(([, name]) => name).filter((name) => !page.includes(`\`${name}\``))).toEqual([
    'help',
  ]);
});

test('the security page lists the types that a patient token shares', () => {
  expect(read('docs/security.md')).toContain(`| ${[...SHARED_TYPES].join(', ')} |`);
});

test('every link leads to a file, and to a heading in it', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!http)([^)#]*)(?:#([^)]*))?\)/g)]
      .filter(([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page} ${link}`),
  );
  expect(broken).toEqual([]);
  expect(PAGES.slice(1).filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});
