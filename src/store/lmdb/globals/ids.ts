/*
 * ^ids: every resource there has been, deleted ones too, and its latest version.
 *
 *     type(2) id 0x00 = serial(5) version(4) time(6)
 *
 * A serial is a resource's internal id. Serials count up from 1 across all types.
 */

import { MAX_NAME_LENGTH } from '../../check-write.js';
import {
  type Bytes,
  decodeText,
  decodeUint,
  encodeText,
  encodeUint,
  SERIAL_WIDTH,
  TIME_WIDTH,
  TYPE_WIDTH,
  VERSION_WIDTH,
} from '../bytes.js';
import type { Transaction } from '../transaction.js';

/** Says which version of which resource, and so where it is in the log. */
export interface Stamp {
  readonly serial: number;
  readonly version: number;
  readonly lastUpdated: number;
}

export function idKey(type: Bytes, id: string): Bytes {
  return `${type}${encodeText(id)}\x00`;
}

export function idOfKey(key: Bytes): string {
  return decodeText(key.slice(TYPE_WIDTH, -1));
}

export function readLatest(txn: Transaction, type: Bytes, id: string): Stamp | undefined {
  const value = id.length > MAX_NAME_LENGTH ? undefined : txn.peek('ids', idKey(type, id));
  return (
    value && {
      serial: value.readUIntBE(0, SERIAL_WIDTH),
      version: value.readUIntBE(SERIAL_WIDTH, VERSION_WIDTH),
      lastUpdated: value.readUIntBE(SERIAL_WIDTH + VERSION_WIDTH, TIME_WIDTH),
    }
  );
}

export function writeLatest(txn: Transaction, type: Bytes, id: string, stamp: Stamp): void {
  const value =
    encodeUint(stamp.serial, SERIAL_WIDTH) +
    encodeUint(stamp.version, VERSION_WIDTH) +
    encodeUint(stamp.lastUpdated, TIME_WIDTH);
  txn.put('ids', idKey(type, id), value);
}

/** The serial that ends a key of ^current or ^index. */
export function serialOfKey(key: Bytes): number {
  return decodeUint(key, key.length - SERIAL_WIDTH, SERIAL_WIDTH);
}
