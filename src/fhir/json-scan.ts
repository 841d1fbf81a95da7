// One quick pass over JSON text for what JSON.parse does not tell: how deep it nests, how many
// properties it spells, and which numbers will lose digits. Syntax is left to JSON.parse.
import { type Holder, keepDigits } from './digits.js';
import { Invalid } from './outcome.js';

/** A step down from a container: an index as it is, or a property as ~(offset of its name). */
type Step = number;

interface Container {
  parent: Container | undefined;
  step: Step;
  value?: Holder;
}

export interface Scan {
  properties: number;
  numbers: { container: Container; step: Step; text: string }[];
}

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COLON = 0x3a;
const COMMA = 0x2c;
const MINUS = 0x2d;
const ZERO = 0x30;
const NINE = 0x39;
const SPACE = 0x20;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const NUMBER_CHARACTERS = /[\d.eE+-]*/y;

/** The offset of the quote that closes the string opening at `start`, or the text's length. */
export function stringEnd(text: string, start: number): number {
  let end = text.indexOf('"', start + 1);
  while (end !== -1) {
    let before = end - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((end - before) & 1) return end;
    end = text.indexOf('"', end + 1);
  }
  return text.length;
}

export function scan(text: string, maxDepth: number, maxValues: number): Scan {
  const numbers: Scan['numbers'] = [];
  const steps: Step[] = [0];
  // Made only for the containers that lead to a number worth keeping.
  const containers: (Container | undefined)[] = [{ parent: undefined, step: 0 }];
  let depth = 0;
  let properties = 0;
  let values = 0;
  let lastString = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code <= SPACE) continue;
    if (code === QUOTE) {
      lastString = at;
      at = stringEnd(text, at);
    } else if (code === COLON) {
      properties++;
      steps[depth] = ~lastString;
    } else if (code === COMMA) {
      if (++values > maxValues) throw tooDense(maxValues);
      steps[depth] = (steps[depth] as Step) + 1;
    } else if (code === OPEN_OBJECT || code === OPEN_ARRAY) {
      if (++depth > maxDepth) throw tooDeep(maxDepth);
      values++;
      steps[depth] = 0;
      containers[depth] = undefined;
    } else if (code === CLOSE_OBJECT || code === CLOSE_ARRAY) {
      if (--depth <= 0) break;
    } else if (code === MINUS || (code >= ZERO && code <= NINE)) {
      NUMBER_CHARACTERS.lastIndex = at;
      NUMBER_CHARACTERS.test(text);
      const digits = text.slice(at, NUMBER_CHARACTERS.lastIndex);
      at += digits.length - 1;
      if (String(Number(digits)) === digits) continue;
      const container = containerAt(depth, containers, steps);
      numbers.push({ container, step: steps[depth] as Step, text: digits });
    }
  }
  return { properties, numbers };
}

function containerAt(depth: number, made: (Container | undefined)[], steps: Step[]): Container {
  made[depth] ??= { parent: containerAt(depth - 1, made, steps), step: steps[depth - 1] as Step };
  return made[depth];
}

function tooDeep(maxDepth: number): Invalid {
  return new Invalid(`The JSON is nested deeper than the limit of ${maxDepth} levels`, {
    code: 'structure',
  });
}

function tooDense(maxValues: number): Invalid {
  return new Invalid(`The JSON holds more values than the limit of ${maxValues} for its size`, {
    code: 'too-costly',
  });
}

/** Keeps the digits that a scan found, on the value that was parsed from the same text. */
export function attachDigits(text: string, { numbers }: Scan, root: unknown): void {
  const keyOf = (step: Step): string | number =>
    step >= 0 ? step : JSON.parse(text.slice(~step, stringEnd(text, ~step) + 1));
  const holderOf = (container: Container): Holder => {
    const { parent, step } = container;
    container.value ??= parent ? (holderOf(parent)[keyOf(step)] as Holder) : { 0: root };
    return container.value;
  };
  for (const number of numbers) {
    keepDigits(holderOf(number.container), keyOf(number.step), number.text);
  }
}
