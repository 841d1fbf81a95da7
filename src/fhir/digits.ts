// A FHIR decimal's digits state its precision, and a JavaScript number forgets them. Wherever
// String(number) would differ from what was written, the text is kept beside the object or array
// that holds the number, and counts for as long as the number there still equals it.
import { Invalid, quote } from './outcome.js';

export type Key = string | number;
export type Holder = Record<Key, unknown>;
type Digits = Record<Key, string | undefined>;

const beside = new WeakMap<object, Digits>();

// Resources are re-wrapped by spread all along the write path, which only a property survives.
// Few have a decimal of their own (Media.duration, ChargeItem.factorOverride), so few carry one.
const OWN = Symbol('digits');
type Carrier = { [OWN]?: Digits };

const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;

const digitsOf = (holder: object) => beside.get(holder) ?? (holder as Carrier)[OWN];

/** The text of the number at `key`, if it is not the one that JavaScript would print. */
export function keptDigits(holder: object, key: Key, value: number): string | undefined {
  const text = digitsOf(holder)?.[key];
  return typeof text === 'string' && Object.is(Number(text), value) ? text : undefined;
}

/** Whether any number in `value` has digits of its own. */
export function holdsDigits(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (digitsOf(value)) return true;
  if (Array.isArray(value)) return value.some(holdsDigits);
  for (const key in value) if (holdsDigits((value as Holder)[key])) return true;
  return false;
}

export function keepDigits(holder: object, key: Key, text: string | undefined): void {
  let digits = digitsOf(holder);
  if (!digits) {
    digits = Object.create(null) as Digits;
    if ('resourceType' in holder) (holder as Carrier)[OWN] = digits;
    else beside.set(holder, digits);
  }
  digits[key] = text;
}

/** The number at `holder[key]` with its digits as written: '7.50'. */
export function numberText(holder: object, key: Key): string {
  const value = (holder as Holder)[key];
  return (typeof value === 'number' && keptDigits(holder, key, value)) || String(value);
}

/** Sets `holder[key]` to the number that `text` spells in JSON, keeping its digits. */
export function setNumber(holder: object, key: Key, text: string): void {
  if (!NUMBER.test(text)) {
    throw new Invalid(`${quote(text)} is not a number`, { code: 'value' });
  }
  const value = Number(text);
  Object.defineProperty(holder, key, {
    value,
    writable: true,
    enumerable: true,
    configurable: true,
  });
  const carrier = holder as Carrier;
  // Copies made by spread share this table.
  if (carrier[OWN]) carrier[OWN] = Object.assign(Object.create(null), carrier[OWN]);
  if (String(value) !== text) keepDigits(holder, key, text);
  else if (digitsOf(holder)) keepDigits(holder, key, undefined);
}
