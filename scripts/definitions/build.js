// Boils HL7's R4 package down to the compact tables that src/fhir/definitions.ts reads.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { invariantsOf } from './invariants.js';
import { compartmentTable, searchParameterTable } from './search.js';
import { structuresOf } from './structures.js';
import { requiredValueSets } from './value-sets.js';

const here = dirname(fileURLToPath(import.meta.url));
const output = join(here, '../../dist/definitions');
const manifest = createRequire(import.meta.url).resolve('hl7.fhir.r4.examples/package.json');

function bundled(name, resourceType) {
  const { entry } = JSON.parse(readFileSync(join(dirname(manifest), `Bundle-${name}.json`)));
  return entry.map(({ resource }) => resource).filter((r) => r.resourceType === resourceType);
}

function write(name, table) {
  const file = join(output, `${name}.json`);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, JSON.stringify(table));
}

function build() {
  const all = ['types', 'resources'].flatMap((name) => bundled(name, 'StructureDefinition'));
  const concrete = all.filter((type) => type.derivation === 'specialization' && !type.abstract);
  const resources = concrete.filter(({ kind }) => kind === 'resource');
  const complex = concrete.filter(({ kind }) => kind === 'complex-type');
  complex.push(all.find(({ id }) => id === 'Element'));
  const types = [...resources, ...complex];
  const valueSets = requiredValueSets(
    types,
    bundled('valuesets', 'ValueSet'),
    bundled('valueset-expansions', 'ValueSet'),
  );

  const names = (list) => list.map(({ id }) => id).sort();
  write('types', { resource: names(resources), complex: names(complex) });
  for (const type of types) {
    write(`structures/${type.id}`, structuresOf(type, valueSets));
    write(`invariants/${type.id}`, invariantsOf(type, all));
  }
  write('value-sets', valueSets);
  write('search-parameters', searchParameterTable(bundled('searchParams', 'SearchParameter')));
  write('compartments', compartmentTable(bundled('resources', 'CompartmentDefinition')));
}

const hash = createHash('sha256').update(readFileSync(manifest));
for (const file of readdirSync(here).sort()) hash.update(readFileSync(join(here, file)));
const sources = hash.digest('hex');
const stamp = join(output, 'stamp');

if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== sources) {
  rmSync(output, { recursive: true, force: true });
  build();
  // Last, so that an interrupted build is done again.
  writeFileSync(stamp, sources);
}
