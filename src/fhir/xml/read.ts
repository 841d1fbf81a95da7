// Reads FHIR XML into the objects that the same resource's JSON would give. It refuses what JSON
// could not say. The rest, such as a missing element or a bad date, is left to validation.
import { SaxesParser, type SaxesTagNS } from 'saxes';
import {
  type ElementDefinition,
  isPrimitive,
  isResourceType,
  type Property,
  structureOf,
} from '../definitions.js';
import { setNumber } from '../json.js';
import { Invalid, type IssueCode, quote } from '../outcome.js';
import type { JsonObject, Resource } from '../resource.js';
import { indexOfIllegal } from './escape.js';
import {
  FHIR_NAMESPACE,
  standaloneDiv,
  XHTML_NAMESPACE,
  XML_OPTIONS,
  XMLNS_NAMESPACE,
} from './xhtml.js';

const XSI_NAMESPACE = 'http://www.w3.org/2001/XMLSchema-instance';

const INTEGER = /^[-+]?(?:0|[1-9]\d*)$/;
const NUMBER_FORMATS = new Map([
  ['decimal', /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?$/],
  ['integer', INTEGER],
  ['positiveInt', INTEGER],
  ['unsignedInt', INTEGER],
]);

/** An element that is open. */
interface Frame {
  readonly parent?: Frame;
  /** What the element is to its parent. A resource's own tag, and the document, have none. */
  readonly property?: Property;
  /** Its position among the elements of its name. */
  readonly index: number;
  /** The structure of its children. 'Resource' is a wrapper, like `contained`, awaiting one. */
  readonly type: string;
  /** For a primitive, this is its `_name` twin. */
  readonly object: JsonObject;
  /** How deep the object lies in JSON, so that a limit means the same in both formats. */
  readonly depth: number;
  counts?: Map<ElementDefinition, number>;
}

/** Throws Invalid, with the line, the column and the FHIRPath of the fault. */
export function parseXml(text: string, maxDepth = 128): Resource {
  return new Reader(text, maxDepth).read();
}

class Reader {
  private readonly parser = new SaxesParser(XML_OPTIONS);
  private frame: Frame = { index: 0, type: 'Resource', object: {}, depth: 1 };
  /** Inside a narrative: where its div starts in the text, and how many of its tags are open. */
  private div?: { readonly start: number; depth: number };

  constructor(
    private readonly text: string,
    private readonly maxDepth: number,
  ) {}

  read(): Resource {
    const { parser, text } = this;
    parser.on('error', ({ message }) => {
      this.fail(`Malformed XML: ${message.replace(/^\d+:\d+: |\.$/g, '').slice(0, 120)}`);
    });
    parser.on('doctype', () => this.fail('A DTD is not allowed in FHIR XML'));
    parser.on('opentag', (tag) => this.open(tag));
    parser.on('closetag', (tag) => this.close(tag));
    parser.on('text', (content) => this.refuseText(content));
    parser.on('cdata', (content) => this.refuseText(content));
    // saxes takes half a surrogate pair and whatever follows it for one character.
    const illegal = indexOfIllegal(text);
    parser.write(illegal < 0 ? text : text.slice(0, illegal));
    if (illegal >= 0) this.fail('A control character or broken Unicode is not allowed');
    parser.close();
    return this.frame.object as Resource;
  }

  private open(tag: SaxesTagNS): void {
    if (this.div) {
      this.checkDepth(++this.div.depth);
      return;
    }
    if (this.frame.type === 'Resource') this.openResource(tag);
    else this.openElement(tag);
  }

  private openResource(tag: SaxesTagNS): void {
    const { object, depth } = this.frame;
    this.checkNamespace(tag, FHIR_NAMESPACE);
    if (!isResourceType(tag.local)) this.fail(`${quote(tag.local)} is not an R4 resource type`);
    if (object.resourceType) this.fail('Only one resource may stand here');
    object.resourceType = tag.local;
    this.frame = { parent: this.frame, index: 0, type: tag.local, object, depth };
    this.readAttributes(tag);
  }

  private openElement(tag: SaxesTagNS): void {
    const parent = this.frame;
    const property = structureOf(parent.type)?.properties.get(tag.local);
    if (!property || property.element.xmlAttribute) this.fail(`Unknown element ${quote(tag.name)}`);
    const { element } = property;
    parent.counts ??= new Map();
    const index = parent.counts.get(element) ?? 0;
    parent.counts.set(element, index + 1);

    const primitive = isPrimitive(property.type);
    const type = primitive ? 'Element' : property.type;
    const depth = parent.depth + (element.array ? 2 : 1);
    this.frame = { parent, property, index, type, object: {}, depth };
    this.checkNamespace(tag, property.type === 'xhtml' ? XHTML_NAMESPACE : FHIR_NAMESPACE);
    if (index > 0 && !element.array) this.fail(`${quote(element.name)} may appear only once`);
    this.checkDepth(primitive ? depth - 1 : depth);

    if (property.type === 'xhtml') {
      this.div = { start: this.text.lastIndexOf('<', this.parser.position - 1), depth: 1 };
      return;
    }
    this.readAttributes(tag);
    if (!primitive) this.store(property.name, this.frame.object);
  }

  private readAttributes(tag: SaxesTagNS): void {
    const { property, type, object } = this.frame;
    for (const { name, local, uri, value } of Object.values(tag.attributes)) {
      if (uri === XMLNS_NAMESPACE || (uri === XSI_NAMESPACE && local === 'schemaLocation'))
        continue;
      if (name === 'value' && property && isPrimitive(property.type)) {
        this.readValue(property, value);
      } else if (structureOf(type)?.properties.get(name)?.element.xmlAttribute) {
        object[name] = value;
      } else {
        this.fail(`Unknown attribute ${quote(name)}`);
      }
    }
  }

  private readValue({ name, type }: Property, text: string): void {
    const numberFormat = NUMBER_FORMATS.get(type);
    if (numberFormat) {
      if (!numberFormat.test(text)) this.fail(`${quote(text)} is not a valid ${type}`, 'value');
      setNumber(...this.placeOf(name), text.replace(/^\+/, ''));
    } else if (type === 'boolean') {
      if (text !== 'true' && text !== 'false') {
        this.fail(`${quote(text)} is not a valid boolean: write true or false`, 'value');
      }
      this.store(name, text === 'true');
    } else {
      this.store(name, text);
    }
  }

  private close(tag: SaxesTagNS): void {
    if (this.div && --this.div.depth > 0) return;
    const { parent, property, type, object } = this.frame;
    if (this.div) this.closeDiv(this.div.start);
    else if (property && isPrimitive(property.type)) this.closePrimitive(property, tag);
    else if (type === 'Resource' && !object.resourceType) this.fail('A resource is missing');
    this.frame = parent ?? this.frame;
  }

  private closeDiv(start: number): void {
    const source = this.text.slice(start, this.parser.position);
    const div = standaloneDiv(source, (prefix) => this.parser.resolve(prefix));
    if (div === undefined) this.fail('A narrative must be well-formed and hold only XHTML');
    this.store('div', div);
    this.div = undefined;
  }

  private closePrimitive({ name, element }: Property, tag: SaxesTagNS): void {
    const { parent, object, index, depth } = this.frame;
    if (Object.keys(object).length > 0) {
      this.checkDepth(depth);
      this.store(`_${name}`, object);
    } else if (!tag.attributes.value) {
      this.fail(`${quote(name)} needs a value attribute or an extension`);
    }
    if (!element.array) return;
    for (const list of [parent?.object[name], parent?.object[`_${name}`]]) {
      if (Array.isArray(list)) pad(list, index + 1);
    }
  }

  private store(key: string, value: unknown): void {
    Reflect.set(...this.placeOf(key), value);
  }

  /** Where the open element goes in its parent's JSON, under its own name or its twin's. */
  private placeOf(key: string): [JsonObject | unknown[], string | number] {
    const { parent = this.frame, property, index } = this.frame;
    if (!property?.element.array) return [parent.object, key];
    parent.object[key] ??= [];
    return [pad(parent.object[key] as unknown[], index), index];
  }

  private refuseText(content: string): void {
    if (!this.div && /[^ \t\r\n]/.test(content)) {
      this.fail('Text is not allowed here: FHIR XML keeps values in value attributes');
    }
  }

  private checkNamespace(tag: SaxesTagNS, namespace: string): void {
    if (tag.uri !== namespace)
      this.fail(`${quote(tag.name)} must be in the namespace ${namespace}`);
  }

  private checkDepth(depth: number): void {
    if (depth > this.maxDepth) {
      this.fail(`The XML is past the nesting limit of ${this.maxDepth}`, 'too-long');
    }
  }

  private fail(message: string, code: IssueCode = 'structure'): never {
    const { line, column } = this.parser;
    const expression = expressionOf(this.frame);
    throw new Invalid(`${message} (line ${line}, column ${column})`, { code, expression });
  }
}

/** A list of primitives and its twin line up by position, with null in the gaps. */
function pad(list: unknown[], length: number): unknown[] {
  while (list.length < length) list.push(null);
  return list;
}

function expressionOf({ parent, property, index, type }: Frame): string {
  if (!parent) return '';
  if (!property) return expressionOf(parent) || type;
  const { name, array, choice } = property.element;
  const suffix = array ? `[${index}]` : choice ? `.ofType(${property.type})` : '';
  return `${expressionOf(parent)}.${name}${suffix}`;
}
