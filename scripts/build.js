// Compiles src/ and boils HL7's package down to the tables in dist/definitions/.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// npm prepares a folder that a project links to, and an installed copy is built already.
if (!existsSync('src')) process.exit(0);

const PAGE = 'dev/console/page';
const node = (script) => execFileSync(process.execPath, [script], { stdio: ['ignore', 2, 2] });

/** tsc leaves the output of a deleted source behind, and a package would ship it. */
function removeStaleOutput() {
  for (const name of readdirSync('dist', { recursive: true })) {
    const sources = [name, name.replace(/\.(js|js\.map|d\.ts)$/, '.ts')];
    if (name.startsWith('definitions') || sources.some((each) => existsSync(`src/${each}`)))
      continue;
    rmSync(`dist/${name}`, { recursive: true, force: true });
  }
}

try {
  node('scripts/definitions/build.js');
  node('node_modules/typescript/bin/tsc');
} catch {
  process.exit(1);
}
cpSync(`src/${PAGE}`, `dist/${PAGE}`, { recursive: true, filter: (at) => !at.endsWith('.json') });
removeStaleOutput();
chmodSync('dist/cli/main.js', 0o755);
