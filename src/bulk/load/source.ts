/** A file as a stream of records. What it holds is told from its bytes before its name. */
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { Invalid } from '../../fhir/outcome.js';
import { detectEncoding } from '../../fhir/text.js';
import { ArrayItems, byLine, type Cut, type Splitter, wholeFile } from './split.js';

export type Form = 'lines' | 'array' | 'json' | 'xml';

export interface Source {
  readonly form: Form;
  readonly cuts: AsyncIterable<Iterable<Cut>>;
  /** Bytes of the file, as it is on disk, that have been read. */
  position(): number;
}

type Chunks = AsyncIterable<Buffer>;

const CHUNK = 512 * 1024;
const LINES_NAME = /\.(ndjson|jsonl)(\.gz)?$/i;
/** In one JSON document, `{` never follows `}`. */
const TWO_LINES = /^[^\r\n]*\}[ \t]*[\r\n]\s*\{/;
const INDENTED = /^(\{[ \t]*\r?\n\s*"|\[\s*\{)/;

export async function openSource(path: string): Promise<Source> {
  const file = createReadStream(path, { highWaterMark: CHUNK });
  try {
    let [head, chunks] = await peek(file, 4);
    if (head[0] === 0x1f && head[1] === 0x8b) [head, chunks] = await peek(gunzip(chunks), 4);
    if (head.toString('latin1', 0, 4) === 'PK\x03\x04') {
      throw new Invalid('This is a zip archive; unpack it first');
    }
    // Four bytes show a mark or UTF-16. An XML declaration is left for when the record is decoded.
    const { name, markLength } = detectEncoding(head.subarray(0, 4));
    [head, chunks] = await peek(asUtf8(chunks, name, markLength), CHUNK);
    const text = head.toString('latin1').trimStart();
    const form = formOf(text, path);
    return { form, cuts: cut(chunks, splitterOf(form, text)), position: () => file.bytesRead };
  } catch (error) {
    file.destroy();
    throw error;
  }
}

function formOf(text: string, path: string): Form {
  if (text[0] === '<') return 'xml';
  if (LINES_NAME.test(path) ? !INDENTED.test(text) : TWO_LINES.test(text)) return 'lines';
  return text[0] === '[' ? 'array' : 'json';
}

function splitterOf(form: Form, text: string): Splitter {
  if (form === 'lines') return byLine(text.includes('\r') && !text.includes('\n') ? 0x0d : 0x0a);
  return form === 'array' ? new ArrayItems() : wholeFile();
}

async function* cut(chunks: Chunks, splitter: Splitter): AsyncGenerator<Iterable<Cut>> {
  for await (const chunk of chunks) yield splitter.push(chunk);
  yield splitter.end();
}

/** At least `size` bytes if there are so many, and the whole stream still to be read. */
async function peek(chunks: Chunks, size: number): Promise<[Buffer, Chunks]> {
  const rest = chunks[Symbol.asyncIterator]();
  const taken: Buffer[] = [];
  let failure: unknown;
  try {
    for (let length = 0; length < size; ) {
      const { done, value } = await rest.next();
      if (done) break;
      taken.push(value);
      length += value.length;
    }
  } catch (error) {
    // The records ahead of a fault are still good.
    failure = error;
  }
  const head = taken.length === 1 ? (taken[0] as Buffer) : Buffer.concat(taken);
  async function* whole(): Chunks {
    try {
      yield head;
      if (failure) throw failure;
      yield* { [Symbol.asyncIterator]: () => rest };
    } finally {
      await rest.return?.();
    }
  }
  return [head, whole()];
}

async function* gunzip(chunks: Chunks): Chunks {
  try {
    yield* pipeline(chunks, createGunzip({ chunkSize: CHUNK }), () => {});
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (!code?.startsWith('Z_')) throw error;
    throw new Invalid(`The gzip data is damaged or cut short (${message})`);
  }
}

async function* asUtf8(chunks: Chunks, encoding: string, markLength: number): Chunks {
  const decoder = encoding === 'utf-8' ? undefined : new TextDecoder(encoding, { fatal: true });
  const recode = (bytes?: Buffer): Buffer => {
    try {
      return Buffer.from(decoder?.decode(bytes, { stream: bytes !== undefined }) ?? '');
    } catch {
      throw new Invalid(`The text is not valid ${encoding.toUpperCase()}; save it as UTF-8`);
    }
  };
  let first = true;
  for await (const chunk of chunks) {
    const body = first ? chunk.subarray(markLength) : chunk;
    const bytes = decoder ? recode(body) : body;
    yield first && (decoder || markLength) ? withoutDeclaredEncoding(bytes) : bytes;
    first = false;
  }
  if (decoder) yield recode();
}

/** A mark outranks what an XML declaration says, and the mark is gone by the time that is read. */
function withoutDeclaredEncoding(bytes: Buffer): Buffer {
  const found = /^(<\?xml\s[^>]*?)(encoding\s*=\s*["'][^"']*["'])/.exec(
    bytes.toString('latin1', 0, 256),
  );
  return found ? bytes.fill(' ', found[1]?.length, found[0].length) : bytes;
}
