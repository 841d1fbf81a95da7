/*
 * ^current: each resource that is not deleted, with all that a search needs to know of it.
 *
 *     type(2) serial(5) = version(4) time(6) length(1) id { 0x00 term }
 */
import type { Subject } from '../../../search/match.js';
import {
  type Bytes,
  decodeText,
  decodeUint,
  encodeText,
  encodeUint,
  SERIAL_WIDTH,
  TIME_WIDTH,
  VERSION_WIDTH,
} from '../bytes.js';
import type { Transaction } from '../transaction.js';
import { readLatest, type Stamp } from './ids.js';

const ID_START = VERSION_WIDTH + TIME_WIDTH + 1;

export function packTerms(terms: readonly string[]): Bytes {
  return terms.length === 0 ? '' : encodeText(`\x00${terms.join('\x00')}`);
}

export class Entry implements Stamp, Subject {
  readonly version: number;
  readonly lastUpdated: number;
  readonly packedTerms: Bytes;
  readonly #id: Bytes;
  #terms: string[] | undefined;

  constructor(
    readonly serial: number,
    value: Bytes,
  ) {
    const idEnd = ID_START + value.charCodeAt(ID_START - 1);
    this.version = decodeUint(value, 0, VERSION_WIDTH);
    this.lastUpdated = decodeUint(value, VERSION_WIDTH, TIME_WIDTH);
    this.#id = value.slice(ID_START, idEnd);
    this.packedTerms = value.slice(idEnd);
  }

  get id(): string {
    return decodeText(this.#id);
  }

  get terms(): string[] {
    this.#terms ??= this.packedTerms ? decodeText(this.packedTerms.slice(1)).split('\x00') : [];
    return this.#terms;
  }

  termsIn(index: string): string[] {
    const packed = this.packedTerms;
    const terms: string[] = [];
    for (let at = packed.indexOf(index); at >= 0; at = packed.indexOf(index, at + 1)) {
      if (packed.charCodeAt(at - 1) !== 0) continue;
      const end = packed.indexOf('\x00', at);
      terms.push(decodeText(packed.slice(at, end < 0 ? packed.length : end)));
    }
    return terms;
  }
}

function entryKey(type: Bytes, serial: number): Bytes {
  return type + encodeUint(serial, SERIAL_WIDTH);
}

export function readEntry(txn: Transaction, type: Bytes, serial: number): Entry | undefined {
  const value = txn.get('current', entryKey(type, serial));
  return value === undefined ? undefined : new Entry(serial, value);
}

export function readEntryById(txn: Transaction, type: Bytes, id: string): Entry | undefined {
  const latest = readLatest(txn, type, id);
  return latest && readEntry(txn, type, latest.serial);
}

export function writeEntry(
  txn: Transaction,
  type: Bytes,
  id: string,
  stamp: Stamp,
  packedTerms: Bytes,
): void {
  const name = encodeText(id);
  const head = encodeUint(stamp.version, VERSION_WIDTH) + encodeUint(stamp.lastUpdated, TIME_WIDTH);
  const value = head + String.fromCharCode(name.length) + name + packedTerms;
  txn.put('current', entryKey(type, stamp.serial), value);
}

export function removeEntry(txn: Transaction, type: Bytes, serial: number): void {
  txn.remove('current', entryKey(type, serial));
}
