// The five operations of https://hl7.org/fhir/R4/fhirpatch.html.
import { Invalid, quote } from '../outcome.js';
import { isObject } from '../resource.js';
import { cannotApply, type Draft, type Operation } from './draft.js';
import {
  contentOf,
  type Element,
  ensureObject,
  lengthOf,
  remove,
  splice,
  typeOf,
} from './element.js';
import { type Path, parsePath } from './path.js';
import {
  append,
  contentFor,
  type Part,
  parseValue,
  partsOf,
  propertyFor,
  type Value,
} from './value.js';

/** The parts that each type of operation has, besides its type and path. */
const PARTS = new Map([
  ['add', ['name', 'value']],
  ['insert', ['index', 'value']],
  ['delete', []],
  ['replace', ['value']],
  ['move', ['source', 'destination']],
]);

export function parseFhirPathOperation(parameter: unknown): Operation {
  if (!isObject(parameter) || parameter.name !== 'operation') {
    throw new Invalid('each parameter of a FHIRPath Patch must be named "operation"');
  }
  const parts = partsOf(parameter);
  const type = textOf(parts, 'type');
  const expected = PARTS.get(type);
  if (!expected) throw new Invalid('the type must be add, insert, delete, replace or move');
  const stray = parts.find(({ name }) => !['type', 'path', ...expected].includes(name));
  if (stray) throw new Invalid(`${type} takes no part named ${quote(stray.name)}`);
  const path = parsePath(textOf(parts, 'path'));
  return { readsValues: type === 'move' || !path.plain, apply: parseEdit(type, path, parts) };
}

function parseEdit(type: string, path: Path, parts: readonly Part[]): Operation['apply'] {
  if (type === 'delete') return (draft) => deleteElement(draft, path);
  if (type === 'move') {
    const [source, destination] = [indexOf(parts, 'source'), indexOf(parts, 'destination')];
    return (draft) => move(draft, path, source, destination);
  }
  const value = parseValue(partNamed(parts, 'value'));
  if (type === 'replace') return (draft) => replace(draft, path, value);
  if (type === 'add') {
    const name = textOf(parts, 'name');
    return (draft) => add(draft, path, name, value);
  }
  const index = indexOf(parts, 'index');
  return (draft) => insert(draft, path, index, value);
}

function partNamed(parts: readonly Part[], name: string): Part {
  const [part, again] = parts.filter((candidate) => candidate.name === name);
  if (!part || again) throw new Invalid(`it needs exactly one part named "${name}"`);
  return part;
}

function textOf(parts: readonly Part[], name: string): string {
  const { valueCode, valueString } = partNamed(parts, name);
  const text = valueCode ?? valueString;
  if (typeof text === 'string') return text;
  throw new Invalid(`the part "${name}" needs a ${name === 'type' ? 'valueCode' : 'valueString'}`);
}

function indexOf(parts: readonly Part[], name: string): number {
  const { valueInteger: index } = partNamed(parts, name);
  if (typeof index === 'number' && Number.isInteger(index) && index >= 0) return index;
  throw new Invalid(`the part "${name}" needs a valueInteger of 0 or more`);
}

function add(draft: Draft, path: Path, name: string, value: Value): void {
  const parent = only(path, path.select(draft));
  if (parent.property.element.xmlAttribute || parent.property.type === 'xhtml') {
    throw cannotApply(`${quote(path.text)} cannot have children`);
  }
  append(draft, ensureObject(draft, parent), typeOf(parent), name, value);
}

function insert(draft: Draft, path: Path, index: number, value: Value): void {
  const items = path.select(draft);
  if (index > items.length) throw cannotApply(`the index ${index} is past the end of the list`);
  // JSON has no empty list to select, so the first item is added to the list's parent.
  const [, parentPath, name] = /^(?:(.+)\.)?(\w+)$/s.exec(path.text) ?? [];
  if (items.length === 0 && name) {
    add(draft, parsePath(parentPath ?? 'Resource'), name, value);
    listOf(path, path.select(draft));
    return;
  }
  const list = listOf(path, items);
  const property = propertyFor(typeOf(parentOf(list)), list.property.name, value);
  splice(draft, list, index, 0, contentFor(draft, property, value));
}

function deleteElement(draft: Draft, path: Path): void {
  const elements = path.select(draft);
  // What lies behind a reference to another resource is not absent: it is out of reach.
  if (elements.length === 0 && !path.text.includes('resolve()')) return;
  const element = only(path, elements);
  if (!element.parent) throw cannotApply('a patch cannot delete the resource itself');
  remove(draft, element);
}

function replace(draft: Draft, path: Path, value: Value): void {
  const element = only(path, path.select(draft));
  const { holder, index, property: old } = element;
  // A value may change the type of a choice element. Parts name no type, so they keep it.
  const name = 'type' in value ? old.element.name : old.name;
  const property = propertyFor(typeOf(parentOf(element)), name, value);
  if (property !== old) splice(draft, element, index, 1);
  splice(draft, { holder, property }, index, 1, contentFor(draft, property, value));
}

function move(draft: Draft, path: Path, source: number, destination: number): void {
  const list = listOf(path, path.select(draft));
  if (Math.max(source, destination) >= lengthOf(list)) {
    throw cannotApply('the source or the destination is past the end of the list');
  }
  const content = contentOf({ ...list, index: source });
  // In before out, so that the list is never empty and keeps its place among its siblings.
  splice(draft, list, destination > source ? destination + 1 : destination, 0, content);
  splice(draft, list, destination > source ? source : source + 1, 1);
}

function only(path: Path, [element, another]: readonly Element[]): Element {
  if (element && !another) return element;
  throw cannotApply(`${quote(path.text)} matches ${element ? 'more than one element' : 'nothing'}`);
}

/** The first of the items, if they are the whole of one list. */
function listOf(path: Path, items: readonly Element[]): Element {
  const [first] = items;
  const inList = ({ holder, property }: Element): boolean =>
    holder === first?.holder && property === first.property;
  if (first?.property.element.array && items.length === lengthOf(first) && items.every(inList)) {
    return first;
  }
  throw cannotApply(`${quote(path.text)} does not match one whole list`);
}

function parentOf({ parent }: Element): Element {
  if (parent) return parent;
  throw cannotApply('the path must name an element, not the resource itself');
}
