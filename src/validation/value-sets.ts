import { isObject, type JsonObject } from '../fhir/resource.js';
import { lazy, readTable } from '../fhir/tables.js';

/** Codes by system; null where a system's codes cannot be listed. */
type ValueSet = Record<string, string[] | null>;

const valueSets = lazy(() => readTable<Record<string, ValueSet>>('value-sets'));

/** The codes of a required value set, unless they cannot be listed. */
export function codesOf(url: string): string[] | undefined {
  const lists = Object.values(valueSets()[url] ?? { unknown: null });
  return lists.every((codes) => codes !== null) ? lists.flat() : undefined;
}

export function listCodes(codes: readonly string[]): string {
  return codes.length > 12 ? `${codes.slice(0, 12).join(', ')}, ...` : codes.join(', ');
}

/** Says what a CodeableConcept lacks to meet its required binding, if anything. */
export function conceptFault({ coding, text }: JsonObject, url: string): string | undefined {
  const valueSet = valueSets()[url];
  // Extensions alone, such as a data-absent-reason, state no concept that could be wrong.
  if (!valueSet || (coding === undefined && text === undefined)) return undefined;
  const systems = Object.entries(valueSet);
  const isMember = ({ system, code }: JsonObject) =>
    systems.some(([url, codes]) => url === system && (codes?.includes(code as string) ?? true));
  if (Array.isArray(coding) && coding.filter(isObject).some(isMember)) return undefined;
  const choices = systems.map(
    ([system, codes]) =>
      `system ${system}${codes ? ` and one of the codes ${listCodes(codes)}` : ''}`,
  );
  return `needs a coding with ${choices.join(' or ')}`;
}
