// The resources that HL7 publishes with R4, in the hl7.fhir.r4.examples package (CC0).
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const folder = dirname(createRequire(import.meta.url).resolve('hl7.fhir.r4.examples/package.json'));

/** Types of which the package holds the specification's own definitions, by the hundred. */
const DEFINITION = /^(CodeSystem|SearchParameter|StructureDefinition|ValueSet)-(?!.*example)/;
/** The specification's downloads, which repeat those definitions in bundles of many megabytes. */
const DOWNLOAD =
  /^(ImplementationGuide-fhir|Bundle-(conceptmaps|dataelements|extensions|profiles-others|resources|searchParams|types|(v2-|v3-)?valuesets|valueset-expansions))$/;

export interface Example {
  /** The file's name without `.json`: 'Patient-example'. */
  name: string;
  /** The JSON as HL7 wrote it. */
  text: string;
}

/** Examples that truly break R4's structure rules, so a server must refuse them, with the reason. */
export const BROKEN_EXAMPLES: Readonly<Record<string, string>> = {
  'Questionnaire-qs1': 'Its nested display items have no linkId, which every item requires.',
};

/** Every instance example, the broken ones included, read one at a time. */
export function* instanceExamples(): Generator<Example> {
  for (const file of readdirSync(folder).sort()) {
    const name = file.replace(/\.json$/, '');
    if (!/^[A-Z]/.test(name) || DEFINITION.test(name) || DOWNLOAD.test(name)) continue;
    yield { name, text: readFileSync(join(folder, file), 'utf8') };
  }
}
