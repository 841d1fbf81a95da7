// Says where JSON is broken. JSON.parse's own messages often give no position, differ between
// Node versions, and quote the text around the fault, which may be patient data.
import { stringEnd } from './json-scan.js';
import { Invalid, quote } from './outcome.js';

const BLANK = /[ \t\r\n]*/y;
const SCALAR = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON forbids exactly these in a string
const STRING_PART = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})|([\\\0-\x1f])/g;

/** The error for the first syntax fault or repeated property in text known to have one. */
export function jsonFault(text: string): Invalid {
  try {
    new Checker(text).document();
  } catch (error) {
    if (error instanceof Invalid) return error;
    throw error;
  }
  return new Invalid('The text is not valid JSON', { code: 'structure' });
}

class Checker {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  document(): void {
    this.#value();
    if (this.#peek() !== undefined) this.#expected('nothing more after the value');
  }

  #value(): void {
    if (this.#take('{')) this.#object();
    else if (this.#take('[')) this.#list(']', () => this.#value());
    else if (this.#peek() === '"') this.#string();
    else if (!this.#match(SCALAR)) this.#expected('a value');
  }

  #object(): void {
    const names = new Set<string>();
    this.#list('}', () => {
      if (this.#peek() !== '"') this.#expected('a property name in double quotes');
      const start = this.#at;
      const name: string = JSON.parse(this.#string());
      if (names.has(name)) this.#fail(`the property ${quote(name)} is given twice`, start);
      names.add(name);
      if (!this.#take(':')) this.#expected("':'");
      this.#value();
    });
  }

  #list(close: string, item: () => void): void {
    if (this.#take(close)) return;
    do item();
    while (this.#take(','));
    if (!this.#take(close)) this.#expected(`',' or '${close}'`);
  }

  #string(): string {
    const start = this.#at;
    const end = stringEnd(this.#text, start);
    const literal = this.#text.slice(start, end + 1);
    for (const { 1: bad, index } of literal.matchAll(STRING_PART)) {
      if (bad === '\\') this.#fail('this is not an escape that JSON knows', start + index);
      if (bad) this.#fail('a string holds a raw line break or control character', start + index);
    }
    if (end === this.#text.length) this.#fail('this string is never closed', start);
    this.#at = end + 1;
    return literal;
  }

  #match(pattern: RegExp): boolean {
    pattern.lastIndex = this.#at;
    if (!pattern.test(this.#text)) return false;
    this.#at = pattern.lastIndex;
    return true;
  }

  #peek(): string | undefined {
    this.#match(BLANK);
    return this.#text[this.#at];
  }

  #take(character: string): boolean {
    if (this.#peek() !== character) return false;
    this.#at++;
    return true;
  }

  #expected(what: string): never {
    const found = this.#peek();
    const instead = found === undefined ? 'the text ends' : `found ${quote(found)}`;
    this.#fail(`expected ${what}, but ${instead}`, this.#at);
  }

  #fail(cause: string, at: number): never {
    let line = 1;
    let lineStart = 0;
    for (let index = 0; index < at; index++) {
      if (this.#text[index] !== '\n') continue;
      line++;
      lineStart = index + 1;
    }
    throw new Invalid(`Invalid JSON at line ${line}, column ${at - lineStart + 1}: ${cause}`, {
      code: 'structure',
    });
  }
}
