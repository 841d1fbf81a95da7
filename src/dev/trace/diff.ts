/** What a handler changed, element by element. */
import { numberText, stringifyJson } from '../../fhir/json.js';
import { isObject } from '../../fhir/resource.js';
import type { Change } from './trace.js';

type Holder = Readonly<Record<string | number, unknown>>;
type Key = string | number;

/** Takes two JSON objects. */
export function* diff(before: Holder, after: Holder, path = ''): Generator<Change> {
  for (const key of new Set([...Object.keys(before), ...Object.keys(after)])) {
    yield* member([before, key], [after, key], path ? `${path}.${key}` : key);
  }
}

type Slot = readonly [holder: object, key: Key] | undefined;

function* member(before: Slot, after: Slot, path: string): Generator<Change> {
  const [was, is] = [valueAt(before), valueAt(after)];
  if (isObject(was) && isObject(is)) yield* diff(was, is, path);
  else if (Array.isArray(was) && Array.isArray(is)) yield* items(was, is, path);
  else if (textAt(before) !== textAt(after)) {
    yield { path, before: textAt(before), after: textAt(after) };
  }
}

/** Matches the ends up first, so that removing one item does not show as changing all after it. */
function* items(before: unknown[], after: unknown[], path: string): Generator<Change> {
  let [left, right] = [before.length, after.length];
  while (left > 0 && right > 0 && textAt([before, left - 1]) === textAt([after, right - 1])) {
    left--;
    right--;
  }
  for (let index = 0; index < Math.max(left, right); index++) {
    yield* member(
      index < left ? [before, index] : undefined,
      index < right ? [after, index] : undefined,
      `${path}[${index}]`,
    );
  }
}

function valueAt(slot: Slot): unknown {
  return slot && Object.hasOwn(...slot) ? (slot[0] as Holder)[slot[1]] : undefined;
}

function textAt(slot: Slot): string | undefined {
  const value = valueAt(slot);
  if (!slot || value === undefined) return undefined;
  return typeof value === 'number' ? numberText(...slot) : stringifyJson(value);
}
