// Writes a resource as FHIR XML.
//
// A hook may have edited the resource after it was validated, and an error message may quote
// anything. The answer is well-formed all the same, and text never becomes markup:
// - A field that R4 does not define, or whose value is of the wrong kind (an object for a string,
//   a resource of no known type), has no XML form and is left out.
// - A character that XML cannot carry becomes U+FFFD.
// - A div with no namespace gets XHTML's. One that is not well-formed is shown as text in a div.
import { isPrimitive, isResourceType, type Property, structureOf } from '../definitions.js';
import { numberText } from '../json.js';
import { FhirError, quote } from '../outcome.js';
import { isObject, isResource, type JsonObject, type Resource } from '../resource.js';
import { escapeAttribute, escapeText, replaceIllegal } from './escape.js';
import { FHIR_NAMESPACE, standaloneDiv, XHTML_NAMESPACE } from './xhtml.js';

/** What goes before each tag: a newline and indentation, or nothing when not pretty. */
type Margin = string;

export function toXml(resource: Resource, options: { pretty?: boolean } = {}): string {
  const type = resource.resourceType;
  if (!isResourceType(type)) {
    throw new FhirError(500, `${quote(String(type))} is not an R4 resource type, so has no XML`);
  }
  const margin = options.pretty ? '\n' : '';
  const root = writeElement(type, ` xmlns="${FHIR_NAMESPACE}"`, resource, type, margin);
  return `<?xml version="1.0" encoding="UTF-8"?>${root}${margin}`;
}

function indent(margin: Margin): Margin {
  return margin && `${margin}  `;
}

function writeElement(
  name: string,
  lastAttribute: string,
  object: JsonObject,
  type: string,
  margin: Margin,
): string {
  let attributes = '';
  let children = '';
  const inner = indent(margin);
  for (const property of propertiesIn(object, type)) {
    if (property.element.xmlAttribute) {
      attributes += writeAttribute(property.name, primitiveText(object, property.name));
    } else {
      children += writeProperty(object, property, inner);
    }
  }
  const start = `${margin}<${name}${attributes}${lastAttribute}`;
  return children ? `${start}>${children}${margin}</${name}>` : `${start}/>`;
}

/** The properties that the object has, itself or as a `_name` twin, in the specification's order. */
function propertiesIn(object: JsonObject, type: string): Property[] {
  const structure = structureOf(type);
  if (!structure) return [];
  const found: Property[] = [];
  for (const key in object) {
    const property = structure.properties.get(key.startsWith('_') ? key.slice(1) : key);
    if (property && !found.includes(property)) found.push(property);
  }
  const { elements } = structure;
  return found.sort((a, b) => elements.indexOf(a.element) - elements.indexOf(b.element));
}

function writeProperty(object: JsonObject, { name, type }: Property, margin: Margin): string {
  if (type === 'xhtml') return writeDiv(object[name], margin);
  if (isPrimitive(type)) return writePrimitives(object, name, margin);
  let xml = '';
  for (const item of listOf(object[name])) {
    if (type !== 'Resource') {
      if (isObject(item)) xml += writeElement(name, '', item, type, margin);
    } else if (isResource(item) && isResourceType(item.resourceType)) {
      const resource = writeElement(item.resourceType, '', item, item.resourceType, indent(margin));
      xml += `${margin}<${name}>${resource}${margin}</${name}>`;
    }
  }
  return xml;
}

function writePrimitives(object: JsonObject, name: string, margin: Margin): string {
  const value = object[name];
  const texts = Array.isArray(value)
    ? value.map((_, index) => primitiveText(value, index))
    : [primitiveText(object, name)];
  const twins = listOf(object[`_${name}`]);
  let xml = '';
  for (let index = 0; index < Math.max(texts.length, twins.length); index++) {
    const attribute = writeAttribute('value', texts[index]);
    const twin = twins[index];
    if (isObject(twin)) xml += writeElement(name, attribute, twin, 'Element', margin);
    else if (attribute) xml += `${margin}<${name}${attribute}/>`;
  }
  return xml;
}

function listOf(value: unknown): readonly unknown[] {
  return Array.isArray(value) ? value : [value];
}

function primitiveText(holder: JsonObject | unknown[], key: string | number): string | undefined {
  const value: unknown = Reflect.get(holder, key);
  if (typeof value === 'string' || typeof value === 'boolean') return String(value);
  return typeof value === 'number' ? numberText(holder, key) : undefined;
}

function writeAttribute(name: string, text: string | undefined): string {
  return text === undefined ? '' : ` ${name}="${escapeAttribute(replaceIllegal(text))}"`;
}

function writeDiv(div: unknown, margin: Margin): string {
  if (typeof div !== 'string') return '';
  const source = replaceIllegal(div).trim();
  const xhtml = standaloneDiv(source, (prefix) => (prefix === '' ? XHTML_NAMESPACE : undefined));
  return margin + (xhtml ?? `<div xmlns="${XHTML_NAMESPACE}">${escapeText(source)}</div>`);
}
