/** Cuts a stream of bytes into records without parsing them. */
import { Invalid } from '../../fhir/outcome.js';

/** V8 holds no string much longer than twice this, and a record is copied as it is worked on. */
export const LARGEST_RECORD = 256 * 1024 * 1024;

export interface Cut {
  /** Where the record starts, counted from 1. */
  readonly line: number;
  /** Undefined for a record past `LARGEST_RECORD`. */
  readonly bytes: Uint8Array | undefined;
}

export interface Splitter {
  push(chunk: Buffer): Iterable<Cut>;
  end(): Iterable<Cut>;
}

const NEWLINE = 0x0a;
const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** The pieces of a record that spans chunks. */
class Pieces {
  #pieces: Buffer[] = [];
  #size = 0;

  add(piece: Buffer): void {
    this.#size += piece.length;
    if (this.#size > LARGEST_RECORD) this.#pieces = [];
    else this.#pieces.push(piece);
  }

  /** The record so far, unless it is blank. */
  take(line: number): Cut[] {
    const [pieces, size] = [this.#pieces, this.#size];
    [this.#pieces, this.#size] = [[], 0];
    if (size > LARGEST_RECORD) return [{ line, bytes: undefined }];
    const bytes = pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
    return bytes.some((byte) => byte > SPACE) ? [{ line, bytes }] : [];
  }
}

export function wholeFile(): Splitter {
  const pieces = new Pieces();
  return {
    push(chunk) {
      pieces.add(chunk);
      return [];
    },
    end: () => pieces.take(1),
  };
}

export function byLine(separator: number): Splitter {
  const pieces = new Pieces();
  let line = 1;
  return {
    *push(chunk) {
      let start = 0;
      for (let end = chunk.indexOf(separator); end >= 0; end = chunk.indexOf(separator, start)) {
        pieces.add(chunk.subarray(start, end));
        yield* pieces.take(line++);
        start = end + 1;
      }
      pieces.add(chunk.subarray(start));
    },
    end: () => pieces.take(line),
  };
}

/** The items of a JSON array. Their own syntax is left to the parser. */
export class ArrayItems implements Splitter {
  readonly #pieces = new Pieces();
  #line = 1;
  /** The line on which the item in hand began, or 0 between items. */
  #itemLine = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;

  *push(chunk: Buffer): Iterable<Cut> {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (byte === NEWLINE) this.#line++;
      if (this.#inString) {
        // No string spans lines, so a quote that is missing spoils only its own line.
        this.#inString = byte !== NEWLINE && (this.#escaped || byte !== QUOTE);
        this.#escaped = this.#inString && !this.#escaped && byte === BACKSLASH;
      } else if (this.#depth === 1 && (byte === COMMA || byte === CLOSE_ARRAY)) {
        if (this.#itemLine) this.#pieces.add(chunk.subarray(start, at));
        yield* this.#pieces.take(this.#itemLine);
        this.#itemLine = 0;
        if (byte === CLOSE_ARRAY) this.#depth = 0;
      } else if (byte > SPACE) {
        if (this.#depth === 1 && !this.#itemLine) [start, this.#itemLine] = [at, this.#line];
        this.#step(byte);
      }
    }
    if (this.#itemLine) this.#pieces.add(chunk.subarray(start));
  }

  *end(): Iterable<Cut> {
    yield* this.#pieces.take(this.#itemLine);
    if (this.#depth > 0) throw new Invalid(`The JSON array is still open at line ${this.#line}`);
  }

  #step(byte: number): void {
    if (this.#depth === 0 && byte !== OPEN_ARRAY) {
      throw new Invalid(`Text follows the end of the JSON array at line ${this.#line}`);
    }
    if (byte === QUOTE) this.#inString = true;
    else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) this.#depth++;
    else if ((byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) && this.#depth > 1) this.#depth--;
  }
}
