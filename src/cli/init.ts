import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type Command, Option } from 'commander';
import { SetupError } from '../setup-error.js';
import { printable } from './print.js';

const EXAMPLES = `
Examples:
  fhirhook init my-hooks
  fhirhook init my-hooks --language typescript`;

/** fhirhook is on no registry, so a starter names the installation that made it. */
const INSTALLATION = resolve(fileURLToPath(import.meta.url), '../../..');
const COMMAND = `node ${quoted(join(INSTALLATION, 'dist/cli/main.js'))}`;

const NEXT = {
  python: [
    'python3 -m venv .venv && .venv/bin/pip install pytest',
    '.venv/bin/pytest',
    `${COMMAND} serve --dev --hooks hooks`,
  ],
  typescript: ['npm install', 'npm test', 'npm run dev'],
};

type Language = keyof typeof NEXT;

export function addInit(program: Command): void {
  const language = new Option('--language <name>', "the starter's language")
    .choices(Object.keys(NEXT))
    .default('python');
  program
    .command('init')
    .description('write a starter project: one hook and its test')
    .argument('<dir>', 'the folder to write in; no file in it is overwritten')
    .addOption(language)
    .addHelpText('after', EXAMPLES)
    .action((dir: string, options: { language: Language }) => init(dir, options.language));
}

function init(dir: string, language: Language): void {
  if (existsSync(dir) && !statSync(dir).isDirectory()) {
    throw new SetupError(`${printable(dir)} is a file; give init a folder`);
  }
  const files = starter(language);
  const taken = [...files.keys()].filter((name) =>
    lstatSync(join(dir, name), { throwIfNoEntry: false }),
  );
  if (taken.length > 0) {
    throw new SetupError(
      `${printable(dir)} already has ${taken.join(', ')}, so nothing was written; give init a new folder`,
    );
  }
  for (const [name, text] of files) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), text, { flag: 'wx' });
  }
  const steps = [`cd ${quoted(dir)}`, ...NEXT[language]];
  const indented = (lines: string[]): string[] => lines.map((line) => `  ${printable(line)}`);
  const wrote = indented([...files.keys()].map((name) => join(dir, name)));
  console.log(['Wrote', ...wrote, '', 'Next', ...indented(steps)].join('\n'));
}

/** Each file's text, by its path in the new project. */
function starter(language: Language): Map<string, string> {
  const folder = join(INSTALLATION, 'starters', language);
  // The path stands inside JSON and TOML strings, whose escapes are the same.
  const installation = JSON.stringify(INSTALLATION).slice(1, -1);
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => !/(^|[\\/])(\.|__)/.test(name) && statSync(join(folder, name)).isFile())
    .sort();
  return new Map(
    names.map((name) => [
      // npm leaves a .gitignore out of a package.
      name === 'gitignore' ? '.gitignore' : name,
      readFileSync(join(folder, name), 'utf8').replaceAll('{{installation}}', () => installation),
    ]),
  );
}

/** As one word for a shell. */
function quoted(path: string): string {
  return /^[\w./@-]+$/.test(path) ? path : `'${path.replaceAll("'", `'\\''`)}'`;
}
