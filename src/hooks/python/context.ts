/** Keeps Python's copy of a request context in step. Only what has changed crosses, either way. */
import { stringifyJson } from '../../fhir/json.js';
import { isObject, type JsonObject } from '../../fhir/resource.js';
import { snakeCase } from '../points.js';
import { LIST_FIELDS, splitRoles, TEXT_FIELDS } from '../results.js';
import type { ContextValues } from '../runtime.js';

/** By Python's names. */
export interface Changes {
  set: JsonObject;
  unset: string[];
}

const FIELDS = [...TEXT_FIELDS, ...LIST_FIELDS];
const EMPTY_FIELDS: ReadonlyMap<string, string> = new Map([
  ...TEXT_FIELDS.map((name) => [name, '""'] as const),
  ...LIST_FIELDS.map((name) => [name, '[]'] as const),
]);
const TO_PYTHON = new Map<string, string>(FIELDS.map((name) => [name, snakeCase(name)]));
const FROM_PYTHON = new Map<string, string>(FIELDS.map((name) => [snakeCase(name), name]));
/** `interactions` is each language's own. `__proto__` would set a prototype. */
const STAYS = new Set(['interactions', '__proto__']);
const MAX_DEPTH = 64;

export class SharedContext {
  readonly #values: ContextValues;
  /** The JSON text of each value as Python last knew it. Both sides start from empty fields. */
  readonly #agreed = new Map<string, string>(EMPTY_FIELDS);

  constructor(values: ContextValues) {
    this.#values = values;
  }

  /** What Python has yet to hear, if anything. */
  changes(): Changes | undefined {
    const changes: Changes = { set: {}, unset: [] };
    let changed = false;
    for (const name of this.#agreed.keys()) {
      if (isJson(this.#values[name])) continue;
      this.#agreed.delete(name);
      changes.unset.push(TO_PYTHON.get(name) ?? name);
      changed = true;
    }
    for (const name in this.#values) {
      const value = this.#values[name];
      if (STAYS.has(name) || !isJson(value)) continue;
      const text = textOf(value);
      if (this.#agreed.get(name) === text) continue;
      this.#agreed.set(name, text);
      const isRoles = name === 'roles' && Array.isArray(value);
      changes.set[TO_PYTHON.get(name) ?? name] = isRoles ? value.join(',') : value;
      changed = true;
    }
    return changed ? changes : undefined;
  }

  apply({ set, unset }: Changes): void {
    for (const [spelt, given] of Object.entries(set)) {
      if (STAYS.has(spelt)) continue;
      const name = FROM_PYTHON.get(spelt) ?? spelt;
      const value = FROM_PYTHON.has(spelt) ? toField(name, given) : given;
      this.#values[name] = value;
      this.#agreed.set(name, stringifyJson(value));
    }
    for (const spelt of unset) {
      const name = FROM_PYTHON.get(spelt) ?? spelt;
      delete this.#values[name];
      this.#agreed.delete(name);
    }
  }
}

function textOf(value: unknown): string {
  if (value === '') return '""';
  return Array.isArray(value) && value.length === 0 ? '[]' : stringifyJson(value);
}

function toField(name: string, value: unknown): unknown {
  if (name === 'roles' && typeof value === 'string') return splitRoles(value);
  return value ?? (LIST_FIELDS.some((field) => field === name) ? [] : '');
}

function isJson(value: unknown, depth = 0): boolean {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return true;
  if (typeof value === 'number') return Number.isFinite(value);
  if (depth >= MAX_DEPTH) return false;
  if (Array.isArray(value)) return value.every((item) => isJson(item, depth + 1));
  if (!isObject(value) || ![Object.prototype, null].includes(Object.getPrototypeOf(value))) {
    return false;
  }
  return Object.values(value).every((item) => item === undefined || isJson(item, depth + 1));
}
