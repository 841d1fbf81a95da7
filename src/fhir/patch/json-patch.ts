// RFC 6902. Neither fast-json-patch nor rfc6902 will do: they clone, move and shift values in ways
// that lose a decimal's digits, and put stored values in their error messages.
import { Invalid, quote } from '../outcome.js';
import { isObject, type JsonObject } from '../resource.js';
import {
  cannotApply,
  copyOf,
  type Draft,
  type Holder,
  type Key,
  type Loose,
  type Operation,
  put,
  take,
} from './draft.js';

interface Pointer {
  readonly text: string;
  readonly tokens: readonly string[];
}

const INDEX = /^(?:0|[1-9]\d*)$/;

export function parseJsonOperation(operation: unknown): Operation {
  if (!isObject(operation)) throw new Invalid('it must be an object with "op" and "path"');
  const path = parsePointer(operation, 'path');
  switch (operation.op) {
    case 'add':
    case 'replace': {
      const value = parseValue(operation);
      const write = operation.op === 'add' ? add : replace;
      const apply = (draft: Draft): void => {
        draft.checkDepth(value.value, path.tokens.length);
        write(draft, path, copyOf(value));
      };
      return { readsValues: false, apply };
    }
    case 'remove':
      return { readsValues: false, apply: (draft) => remove(draft, path) };
    case 'test': {
      const { value } = parseValue(operation);
      return { readsValues: true, apply: (draft) => test(draft, path, value) };
    }
    case 'copy': {
      const from = parsePointer(operation, 'from');
      return { readsValues: true, apply: (draft) => copy(draft, from, path) };
    }
    case 'move': {
      const from = parsePointer(operation, 'from');
      if (path.text.startsWith(`${from.text}/`))
        throw new Invalid('a value cannot move into itself');
      return { readsValues: true, apply: (draft) => move(draft, from, path) };
    }
    default:
      throw new Invalid('"op" must be add, remove, replace, move, copy or test');
  }
}

function parsePointer(operation: JsonObject, member: 'path' | 'from'): Pointer {
  const text = operation[member];
  if (typeof text !== 'string' || /^[^/]|~(?![01])/.test(text)) {
    throw new Invalid(`"${member}" must be a JSON Pointer, such as "/name/0/family"`);
  }
  const tokens = text.split('/').slice(1);
  if (tokens.includes('__proto__')) throw new Invalid(`"${member}" may not name __proto__`);
  return { text, tokens: tokens.map((token) => token.replaceAll('~1', '/').replaceAll('~0', '~')) };
}

function parseValue(operation: JsonObject): Loose {
  if (operation.value === undefined) throw new Invalid('"value" is missing');
  return take(operation, 'value');
}

function add(draft: Draft, path: Pointer, value: Loose): void {
  const [holder, key] = locate(draft, path);
  if (!Array.isArray(holder)) put(holder, key, value);
  else if (Number(key) <= holder.length) draft.splice(holder, Number(key), 0, value);
  else throw cannotApply(`${quote(path.text)} is past the end of the array`);
}

function replace(draft: Draft, path: Pointer, value: Loose): void {
  put(...locateExisting(draft, path), value);
}

function remove(draft: Draft, path: Pointer): void {
  const [holder, key] = locateExisting(draft, path);
  if (!Array.isArray(holder)) {
    delete holder[key];
    return;
  }
  draft.splice(holder, Number(key), 1);
  if (holder.length > 0) return;
  const [owner, name] = locate(draft, { ...path, tokens: path.tokens.slice(0, -1) });
  if (!Array.isArray(owner)) draft.dropIfLeftEmpty(owner, String(name));
}

function copy(draft: Draft, from: Pointer, path: Pointer): void {
  const found = take(...locateExisting(draft, from));
  draft.countCopy(found.value, path.tokens.length);
  add(draft, path, copyOf(found));
}

function move(draft: Draft, from: Pointer, path: Pointer): void {
  const found = take(...locateExisting(draft, from));
  if (from.text === path.text) return;
  if (path.tokens.length > from.tokens.length) draft.countVisit(found.value, path.tokens.length);
  remove(draft, from);
  add(draft, path, found);
}

function test(draft: Draft, path: Pointer, expected: unknown): void {
  if (!isEqual(expected, take(...locateExisting(draft, path)).value)) {
    throw cannotApply(`the test of ${quote(path.text)} failed`);
  }
}

/** As the RFC has it: numbers by value, so 1.0 equals 1, and members in any order. */
function isEqual(a: unknown, b: unknown): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) return a === b;
  const keys = Object.keys(a);
  return (
    Array.isArray(a) === Array.isArray(b) &&
    keys.length === Object.keys(b).length &&
    keys.every((key) => Object.hasOwn(b, key) && isEqual(Reflect.get(a, key), Reflect.get(b, key)))
  );
}

/** The place that a pointer names. It may be vacant, but its parent must exist. */
function locate(draft: Draft, { text, tokens }: Pointer): [Holder, Key] {
  let place: [Holder, Key] = [draft.top, 'resource'];
  for (const token of tokens) {
    const parent: unknown = Object.hasOwn(...place) ? Reflect.get(...place) : undefined;
    if (isObject(parent)) place = [parent, token];
    else if (!Array.isArray(parent))
      throw cannotApply(`the parent of ${quote(text)} does not exist`);
    else if (token === '-') place = [parent, parent.length];
    else if (INDEX.test(token)) place = [parent, Number(token)];
    else throw cannotApply(`${quote(text)} has ${quote(token)} where an array index belongs`);
  }
  return place;
}

function locateExisting(draft: Draft, pointer: Pointer): [Holder, Key] {
  const place = locate(draft, pointer);
  if (!Object.hasOwn(...place)) throw cannotApply(`${quote(pointer.text)} does not exist`);
  return place;
}
