// JSON that keeps the digits of decimals. The native parser and writer do the work; this only
// looks after the few numbers that they would change.
import { type Holder, type Key, keepDigits, keptDigits } from './digits.js';
import { jsonFault } from './json-fault.js';
import { attachDigits, scan } from './json-scan.js';
import { Invalid, quote } from './outcome.js';

export { holdsDigits, numberText, setNumber } from './digits.js';
export { restoreDigits } from './restore-digits.js';

/** Parses a client's JSON. Broken syntax, a repeated property or deep nesting throws Invalid. */
export function parseJson(text: string, maxDepth = 128): unknown {
  // FHIR spends some 20 characters on a value. `[{},{},...]` would take 20 times its size to hold.
  const scanned = scan(text, maxDepth, Math.max(1_000_000, Math.ceil(text.length / 12)));
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw jsonFault(text);
  }
  // JSON.parse keeps only the last of two properties with one name.
  if (countProperties(value) !== scanned.properties) throw jsonFault(text);
  attachDigits(text, scanned, value);
  return value;
}

function countProperties(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  let count = 0;
  if (Array.isArray(value)) for (const item of value) count += countProperties(item);
  else for (const key in value) count += 1 + countProperties((value as Holder)[key]);
  return count;
}

// Any number but a short whole one. A match inside a string costs only a needless scan.
const LONG_OR_FRACTION =
  /[:,[]\s*(-0(?![.eE])|-?\d{16}[\d.eE+-]*|-?\d+[.eE][\d.eE+-]+(?=\s*[,\]}]))/g;

/** Whether JSON.parse alone may change how a number in `text` is written. */
export function losesDigits(text: string): boolean {
  LONG_OR_FRACTION.lastIndex = 0;
  for (let found = LONG_OR_FRACTION.exec(text); found; found = LONG_OR_FRACTION.exec(text)) {
    if (String(Number(found[1])) !== found[1]) return true;
  }
  return false;
}

/** Parses JSON that the server wrote itself, without the checks of parseJson. */
export function parseStored(text: string): unknown {
  const value: unknown = JSON.parse(text);
  if (losesDigits(text)) attachDigits(text, scan(text, Infinity, Infinity), value);
  return value;
}

/** Compact JSON with the digits as written. NaN and a bare Infinity throw Invalid. */
export function stringifyJson(value: unknown): string {
  return withDigits([value], 0, value) ?? JSON.stringify(value);
}

/** The JSON of `holder[key]`, or undefined where JSON.stringify will get it right. */
function withDigits(holder: object, key: Key, value: unknown): string | undefined {
  if (typeof value === 'number') {
    const text = keptDigits(holder, key, value);
    if (text !== undefined || Number.isFinite(value)) return text;
    throw new Invalid(`${quote(String(key))} is ${value}, which JSON cannot carry`, {
      code: 'value',
    });
  }
  if (typeof value !== 'object' || value === null) return undefined;
  return Array.isArray(value) ? arrayWithDigits(value) : objectWithDigits(value as Holder);
}

function arrayWithDigits(array: unknown[]): string | undefined {
  let special: string[] | undefined;
  for (let index = 0; index < array.length; index++) {
    const text = withDigits(array, index, array[index]);
    if (text === undefined) continue;
    special ??= [];
    special[index] = text;
  }
  if (!special) return undefined;
  const items = Array.from(array, (item, at) => special[at] ?? JSON.stringify(item) ?? 'null');
  return `[${items.join(',')}]`;
}

function objectWithDigits(object: Holder): string | undefined {
  let special: Map<string, string> | undefined;
  for (const key in object) {
    const value = object[key];
    const text = typeof value === 'string' ? undefined : withDigits(object, key, value);
    if (text === undefined) continue;
    special ??= new Map();
    special.set(key, text);
  }
  if (!special) return undefined;
  const members: string[] = [];
  for (const key of Object.keys(object)) {
    const text: string | undefined = special.get(key) ?? JSON.stringify(object[key]);
    if (text !== undefined) members.push(`${JSON.stringify(key)}:${text}`);
  }
  return `{${members.join(',')}}`;
}

/** A deep copy that keeps the digits. A Date, or anything else with toJSON, becomes its JSON. */
export function cloneJson<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    const copy = value.slice();
    for (let index = 0; index < copy.length; index++) deepen(value, copy, index, copy[index]);
    return copy as T;
  }
  const { toJSON } = value as Holder;
  if (typeof toJSON === 'function') return toJSON.call(value);
  // Spread makes "__proto__" an own property, so that assigning to it sets no prototype.
  const copy = { ...value };
  for (const key in copy) deepen(value, copy, key, copy[key]);
  return copy;
}

function deepen(source: object, copy: object, key: Key, value: unknown): void {
  if (typeof value === 'object') {
    (copy as Holder)[key] = cloneJson(value);
  } else if (typeof value === 'number') {
    const text = keptDigits(source, key, value);
    if (text !== undefined) keepDigits(copy, key, text);
  }
}
