/* What crosses between a store and its writer thread. */
import type { Predicate } from '../../../search/query.js';
import type { Reindexed, Write } from '../../store.js';
import type { Bytes } from '../bytes.js';
import { packTerms } from '../globals/current.js';
import { flagsOf } from '../globals/log.js';

export type Condition =
  | { readonly type: string; readonly where: Predicate; readonly ids: readonly string[] }
  | { readonly key: Bytes; readonly value: string | undefined };

export interface CommitJob {
  readonly kind: 'commit';
  readonly conditions: readonly Condition[];
  /** A node with no value is killed. */
  readonly nodes: readonly { readonly key: Bytes; readonly value?: string }[];
}

export type Job =
  | CommitJob
  | { readonly kind: 'reindex'; readonly resources: readonly Reindexed[] }
  | { readonly kind: 'restore' | 'prune'; readonly after: Bytes | undefined }
  | { readonly kind: 'recount' };

/** What came of a job. */
export interface Outcome {
  /** The time that a commit's writes were given. */
  readonly time?: number;
  readonly failedWrite?: number;
  readonly failedCondition?: number;
  /** The last key that a repair reached, unless it is done. */
  readonly reached?: Bytes;
  readonly error?: { readonly message: string; readonly code: unknown };
}

/**
 * Writes travel packed, ahead of the jobs that they belong to: each job takes the next `writeCount`.
 * So a large commit goes in several parcels, and the main thread never stalls on it.
 */
export interface Parcel {
  /** For each write: type, id, version, flags, stamp offset, length of terms, length of JSON. */
  readonly fields: (string | number)[];
  /** For each write: packed terms, JSON. */
  readonly data: ArrayBuffer;
  readonly jobs: { readonly job: Job; readonly writeCount: number }[];
}

export interface UnpackedWrite {
  readonly type: string;
  readonly id: string;
  readonly version: number;
  readonly flags: number;
  readonly stampOffset: number;
  /** Packed, and left in the parcel so that a large commit takes little heap. */
  readonly terms: Buffer;
  readonly json: Buffer;
}

export class ParcelBuilder {
  readonly jobs: Parcel['jobs'] = [];
  readonly #fields: Parcel['fields'] = [];
  readonly #parts: (Bytes | Buffer)[] = [];
  size = 0;

  add(write: Write): void {
    const { type, id, version, stampOffset, bytes = '' } = write;
    const terms = packTerms(write.terms);
    this.#fields.push(type, id, version, flagsOf(write), stampOffset, terms.length, bytes.length);
    this.#parts.push(terms, bytes);
    this.size += terms.length + bytes.length;
  }

  build(): Parcel {
    const data = Buffer.allocUnsafeSlow(this.size);
    let at = 0;
    for (const part of this.#parts) {
      if (typeof part === 'string') data.write(part, at, 'latin1');
      else data.set(part, at);
      at += part.length;
    }
    return { fields: this.#fields, data: data.buffer, jobs: this.jobs };
  }
}

type Fields = [string, string, number, number, number, number, number];
const FIELD_COUNT: Fields['length'] = 7;

export function* unpack({ fields, data }: Parcel): Generator<UnpackedWrite> {
  for (let i = 0, at = 0; i < fields.length; i += FIELD_COUNT) {
    const row = fields.slice(i, i + FIELD_COUNT) as Fields;
    const [type, id, version, flags, stampOffset, termsLength, jsonLength] = row;
    const terms = Buffer.from(data, at, termsLength);
    const json = Buffer.from(data, at + termsLength, jsonLength);
    at += termsLength + jsonLength;
    yield { type, id, version, flags, stampOffset, terms, json };
  }
}
