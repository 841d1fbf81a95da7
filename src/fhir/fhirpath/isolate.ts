// fhirpath.js reckons in the machine's time zone and writes warnings, values included, to the
// console, with no option for either. Evaluation is synchronous and calls no code of the user's,
// so both globals can be swapped for its duration without anything else seeing it.
import { createContext, Script } from 'node:vm';
import { lazy } from '../tables.js';

const TIME_LIMIT_MS = 5000;
const SIZE_LIMIT = 20_000_000;
const TOO_SLOW = `it ran for more than ${TIME_LIMIT_MS / 1000} seconds`;

const NativeDate = Date;

class UtcDate extends NativeDate {
  constructor(...parts: [] | [number] | [number, number]) {
    if (parts.length === 0) super();
    else super(parts.length === 1 ? parts[0] : NativeDate.UTC(...parts));
  }

  override getTimezoneOffset(): number {
    return 0;
  }

  setYear(year: number): number {
    return this.setUTCFullYear(year);
  }
}

for (const name of Object.getOwnPropertyNames(NativeDate.prototype)) {
  if (!/^[gs]etUTC/.test(name)) continue;
  const value = NativeDate.prototype[name as keyof Date];
  Object.defineProperty(UtcDate.prototype, name.replace('UTC', ''), { value });
}

/** Runs `work` in UTC, with warnings going to `warn`. */
export function isolated<T>(work: () => T, warn: (message: string) => void = () => {}): T {
  const outer = { date: globalThis.Date, warn: console.warn };
  globalThis.Date = UtcDate as unknown as DateConstructor;
  console.warn = warn;
  try {
    return work();
  } finally {
    globalThis.Date = outer.date;
    console.warn = outer.warn;
  }
}

/** A callback for each step of one evaluation, which ends it when it runs away. */
export function stepGuard(): (context: unknown, focus: unknown, result: unknown) => void {
  const deadline = performance.now() + TIME_LIMIT_MS;
  let steps = 0;
  return (_context, _focus, result) => {
    if (++steps % 32 === 0 && performance.now() > deadline) throw new Error(TOO_SLOW);
    if (Array.isArray(result) && result.length > SIZE_LIMIT) {
      throw new Error(`it made more than ${SIZE_LIMIT} items`);
    }
  };
}

const watchdog = lazy(() => ({ script: new Script('work()'), context: createContext({}) }));

/** Holds the time limit within a single step, such as a backtracking regex. Costs a thread. */
export function watched<T>(work: () => T): T {
  const { script, context } = watchdog();
  context.work = work;
  try {
    return script.runInContext(context, { timeout: TIME_LIMIT_MS });
  } catch (error) {
    const timedOut = (error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT';
    throw timedOut ? new Error(TOO_SLOW) : error;
  } finally {
    context.work = undefined;
  }
}
