// What both kinds of patch work on: a copy of the resource, edits that carry a decimal's digits
// along, and limits, since a few bytes of patch can ask for a great deal of work.
import { cloneJson, numberText, setNumber } from '../json.js';
import { FhirError } from '../outcome.js';
import type { JsonObject } from '../resource.js';

export interface Operation {
  readonly readsValues: boolean;
  apply(draft: Draft): void;
}

export type Holder = JsonObject | unknown[];
export type Key = string | number;

/** A value away from its holder, which is where a number's digits are otherwise kept. */
export interface Loose {
  readonly value: unknown;
  readonly digits?: string;
}

export function take(holder: Holder, key: Key): Loose {
  const value: unknown = Reflect.get(holder, key);
  return typeof value === 'number' ? { value, digits: numberText(holder, key) } : { value };
}

export function put(holder: Holder, key: Key, { value, digits }: Loose): void {
  if (digits === undefined) Reflect.set(holder, key, value);
  else setNumber(holder, key, digits);
}

export function copyOf({ value, digits }: Loose): Loose {
  return { value: cloneJson(value), digits };
}

/** The message may quote the patch, never the resource: the caller may not be allowed to read it. */
export function cannotApply(message: string): FhirError {
  return new FhirError(422, message, { code: 'processing' });
}

// Work is counted in bytes searched, roughly. A copy counts for more, since it takes memory too.
const MAX_SEARCHED_MIB = 16;
const MAX_COPIED_MIB = 2;
const MAX_WORK = MAX_SEARCHED_MIB * 1024 * 1024;
const WORK_PER_VALUE = 16;
const WORK_PER_SHIFT = 0.1;

export class Draft {
  /** Holds the resource, so that the root can be replaced like any other value. */
  readonly top: { resource: unknown };
  private readonly emptied: [JsonObject, string][] = [];
  private work = 0;

  constructor(
    resource: unknown,
    private readonly maxDepth: number,
  ) {
    this.top = { resource };
  }

  /** Like Array.splice. The numbers that shift take their digits with them. */
  splice(list: unknown[], index: number, removed: number, ...added: Loose[]): void {
    const tail = list.slice(index + removed);
    this.spend(tail.length * WORK_PER_SHIFT);
    if (tail.some((item) => typeof item === 'number')) {
      this.countValues(tail.length);
      added = added.concat(tail.map((_, offset) => take(list, index + removed + offset)));
      list.length = index;
    } else {
      list.splice(index, removed, ...added.map(() => null));
    }
    for (const [offset, item] of added.entries()) put(list, index + offset, item);
  }

  /** FHIR has no empty arrays: this one goes at the end, unless an operation has refilled it. */
  dropIfLeftEmpty(holder: JsonObject, key: string): void {
    this.emptied.push([holder, key]);
  }

  /** Refuses a value that would be nested too deep under so many objects and arrays. */
  checkDepth(value: unknown, depth: number): void {
    this.sizeOf(value, depth);
  }

  /** Counts the work of going through a stored value, and checks it as checkDepth does. */
  countVisit(value: unknown, depth: number): void {
    this.spend(this.sizeOf(value, depth));
  }

  countCopy(value: unknown, depth: number): void {
    this.spend(this.sizeOf(value, depth) * (MAX_SEARCHED_MIB / MAX_COPIED_MIB));
  }

  countValues(count: number): void {
    this.spend(count * WORK_PER_VALUE);
  }

  finish(): unknown {
    for (const [holder, key] of this.emptied) {
      const list = holder[key];
      if (Array.isArray(list) && list.length === 0) delete holder[key];
    }
    this.checkDepth(this.top.resource, 0);
    return this.top.resource;
  }

  private sizeOf(value: unknown, depth: number): number {
    if (typeof value === 'string') return WORK_PER_VALUE + value.length;
    if (typeof value !== 'object' || value === null) return WORK_PER_VALUE;
    if (depth >= this.maxDepth) {
      const message = `The patched resource would be past the nesting limit of ${this.maxDepth}`;
      throw new FhirError(422, message, { code: 'too-long' });
    }
    let size = WORK_PER_VALUE + (Array.isArray(value) ? 0 : Object.keys(value).join('').length);
    for (const item of Object.values(value)) size += this.sizeOf(item, depth + 1);
    return size;
  }

  // The step that crosses the limit still runs, so that no resource is too large to patch at all.
  private spend(work: number): void {
    if (this.work > MAX_WORK) {
      const limit = `${MAX_COPIED_MIB} MiB copied or ${MAX_SEARCHED_MIB} MiB searched`;
      const message = `the patch is past the limit of ${limit}; split it, or use PUT`;
      throw new FhirError(422, message, { code: 'too-costly' });
    }
    this.work += work;
  }
}
