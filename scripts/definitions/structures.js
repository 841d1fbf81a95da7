const FHIR_TYPE = 'http://hl7.org/fhir/StructureDefinition/structuredefinition-fhir-type';

export const lastSegment = (url) => url.slice(url.lastIndexOf('/') + 1);

/** Splits 'Observation.component.value[x]' into 'Observation.component' and 'value'. */
export function ownerAndName(path) {
  const dot = path.lastIndexOf('.');
  return [path.slice(0, dot), path.slice(dot + 1).replace('[x]', '')];
}

export function isBackbone({ type }) {
  return type?.[0].code === 'BackboneElement' || type?.[0].code === 'Element';
}

export function requiredBinding({ binding }) {
  return binding?.strength === 'required' ? binding.valueSet?.split('|')[0] : undefined;
}

function typesOf(element) {
  if (element.contentReference) return [element.contentReference.slice(1)];
  if (isBackbone(element)) return [element.path];
  // The snapshots call it a string; the specification's text and its XML schema say id.
  if (element.base.path === 'Resource.id') return ['id'];
  // Element.id and Extension.url are System.String, with their FHIR type in an extension.
  return element.type.map(
    ({ code, extension }) => extension?.find(({ url }) => url === FHIR_TYPE)?.valueUrl ?? code,
  );
}

/** An ElementDefinition of src/fhir/definitions.ts, less the fields that are 0 or false. */
function compact(element, valueSets) {
  const types = typesOf(element);
  const targets = element.type?.flatMap(({ targetProfile = [] }) => targetProfile.map(lastSegment));
  const binding = requiredBinding(element);
  const systems = binding && types[0] === 'code' ? Object.keys(valueSets[binding] ?? {}) : [];
  return {
    name: ownerAndName(element.path)[1],
    types,
    choice: element.path.endsWith('[x]') || undefined,
    min: element.min || undefined,
    array: element.max === '*' || undefined,
    summary: element.isSummary || undefined,
    modifier: element.isModifier || undefined,
    xmlAttribute: element.representation?.includes('xmlAttr') || undefined,
    targets: targets?.length ? [...new Set(targets)] : undefined,
    binding,
    codeSystem: systems.length === 1 ? systems[0] : undefined,
  };
}

/** The elements of a type and of each of its backbone elements, by path. */
export function structuresOf({ snapshot }, valueSets) {
  const structures = {};
  for (const element of snapshot.element.slice(1)) {
    const [owner] = ownerAndName(element.path);
    structures[owner] ??= [];
    structures[owner].push(compact(element, valueSets));
  }
  return structures;
}
