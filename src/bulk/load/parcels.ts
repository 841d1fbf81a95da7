/** Groups a file's records into parcels, the unit of work that a lane is given. */
import { FhirError } from '../../fhir/outcome.js';
import { reasonOf } from './files.js';
import type { Repeats } from './repeats.js';
import { type Form, openSource, type Source } from './source.js';
import type { Cut } from './split.js';

/** As many as a batch commits at once. */
export const BATCH_SIZE = 250;
const PARCEL_BYTES = 2 * 1024 * 1024;

export interface RawRecord extends Cut {
  /** How many records before this one in the load had the same bytes. */
  readonly repeat: number;
}

/** The same file always gives the same parcels, so a later pass can name one by its number. */
export interface Parcel {
  readonly file: string;
  readonly form: Form;
  readonly records: readonly RawRecord[];
  /** Its share of the file's bytes on disk. */
  readonly size: number;
}

/** A fault that ends the reading of a file. The records before it stand. */
export class ReadFault extends Error {
  readonly line: number;

  constructor(cause: Error, line: number) {
    super(cause instanceof FhirError ? cause.message : `It cannot be read: ${reasonOf(cause)}`);
    this.line = line;
  }
}

const STARTS_WITH_ID = /^\s*\{\s*"resourceType"\s*:\s*"(?!Bundle")\w+"\s*,\s*"id"\s*:/;
/** Bundle entries whose effect depends on what was loaded before them. */
const ORDERED = ['ifNoneExist', '"DELETE"', '"PATCH"'];

export async function* parcelsOf(file: string, repeats?: Repeats): AsyncGenerator<Parcel> {
  let source: Source | undefined;
  let records: RawRecord[] = [];
  let [bytes, position, line] = [0, 0, 0];
  const wrap = ({ form, position: reached }: Source): Parcel => {
    const parcel = { file, form, records, size: reached() - position };
    [records, bytes, position] = [[], 0, position + parcel.size];
    return parcel;
  };
  let fault: ReadFault | undefined;
  try {
    source = await openSource(file);
    for await (const cuts of source.cuts) {
      for (const cut of cuts) {
        records.push({ ...cut, repeat: repeats && cut.bytes ? repeatOf(cut.bytes, repeats) : 0 });
        line = cut.line;
        bytes += cut.bytes?.length ?? 0;
        if (records.length === BATCH_SIZE || bytes >= PARCEL_BYTES) yield wrap(source);
      }
    }
  } catch (error) {
    fault = new ReadFault(error as Error, line + 1);
  }
  if (source && records.length > 0) yield wrap(source);
  if (fault) throw fault;
}

function repeatOf(bytes: Uint8Array, repeats: Repeats): number {
  const buffer = bytes as Buffer;
  if (STARTS_WITH_ID.test(buffer.toString('latin1', 0, 100))) return 0;
  return repeats.count(buffer.at(-1) === 0x0d ? buffer.subarray(0, -1) : buffer);
}

/** Whether a parcel must wait for those before it, and hold back those after it. */
export function runsAlone({ records }: Parcel): boolean {
  return records.some(({ bytes }) => ORDERED.some((mark) => (bytes as Buffer)?.includes(mark)));
}

/** The first id in each record. Parcels that share one keep their order, so the last one wins. */
export function idsIn({ records }: Parcel): string[] {
  return records.flatMap(({ bytes }) => {
    const buffer = bytes as Buffer | undefined;
    const at = buffer?.indexOf('"id"') ?? -1;
    const text = at < 0 ? '' : (buffer as Buffer).toString('latin1', at + 4, at + 80);
    return /^\s*:\s*"([^"]+)"/.exec(text)?.[1] ?? [];
  });
}
