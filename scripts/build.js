// Compiles src/ and boils HL7's package down to the tables in dist/definitions/.
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const at = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const node = (script) =>
  execFileSync(process.execPath, [at(script)], { cwd: at(''), stdio: ['ignore', 2, 2] });

try {
  node('scripts/definitions/build.js');
  node('node_modules/typescript/bin/tsc');
} catch {
  process.exit(1);
}
if (existsSync(at('dist/cli/main.js'))) chmodSync(at('dist/cli/main.js'), 0o755);
