/*
 * ^log: the change log, which holds every version. Its records never change.
 *
 *     type(2) time(6) serial(5) version(4) = flags(1) length(1) id JSON
 *
 * Bits 0 and 1 of the flags are the method (POST, PUT, PATCH, DELETE), bit 2 is set if the version
 * created the resource, and bit 3 if it has JSON.
 *
 * ^versions: where to find each version that is no longer the latest.
 *
 *     serial(5) version(4) = time(6)
 */
import type { StoredVersion, WriteMethod } from '../../store.js';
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
import type { Span } from '../span.js';
import type { Transaction } from '../transaction.js';
import type { Stamp } from './ids.js';

const METHODS: readonly WriteMethod[] = ['POST', 'PUT', 'PATCH', 'DELETE'];
const METHOD_BITS = 3;
const CREATED = 4;
const HAS_JSON = 8;
const ID_START = 2;
const END_OF_TIME = 2 ** (8 * TIME_WIDTH) - 1;

export function logKey(type: Bytes, { lastUpdated, serial, version }: Stamp): Bytes {
  return type + encodeUint(lastUpdated, TIME_WIDTH) + versionKey(serial, version);
}

export function stampOfLogKey(key: Bytes): Stamp {
  return {
    serial: decodeUint(key, TYPE_WIDTH + TIME_WIDTH, SERIAL_WIDTH),
    version: decodeUint(key, key.length - VERSION_WIDTH, VERSION_WIDTH),
    lastUpdated: decodeUint(key, TYPE_WIDTH, TIME_WIDTH),
  };
}

/** What the keys of a type's versions from one millisecond start with. */
export function logPrefix(type: Bytes, time: number): Bytes {
  return type + encodeUint(Math.min(Math.max(Math.ceil(time), 0), END_OF_TIME), TIME_WIDTH);
}

export function logSpan(type: Bytes, from = 0, to = END_OF_TIME): Span {
  return { from: logPrefix(type, from), to: logPrefix(type, to) };
}

export function flagsOf({ method, created, bytes }: StoredVersion): number {
  return METHODS.indexOf(method) | (created ? CREATED : 0) | (bytes ? HAS_JSON : 0);
}

export function hasJson(flags: number): boolean {
  return (flags & HAS_JSON) !== 0;
}

export function writeRecord(
  txn: Transaction,
  key: Bytes,
  flags: number,
  id: string,
  json: Uint8Array,
): void {
  const name = encodeText(id);
  txn.put('log', key, String.fromCharCode(flags, name.length) + name, json);
}

/** Reads a version that another global refers to. A caller that knows the id saves decoding it. */
export function readRecord(
  txn: Transaction,
  typeName: string,
  type: Bytes,
  stamp: Stamp,
  id?: string,
): StoredVersion {
  const value = txn.peek('log', logKey(type, stamp));
  if (!value) throw new Error(`The store lacks a version of a ${typeName}: run fhirhook check`);
  const flags = value[0] as number;
  const jsonStart = ID_START + (value[1] as number);
  let bytes: Buffer | undefined;
  if (hasJson(flags)) {
    bytes = Buffer.allocUnsafe(value.length - jsonStart);
    value.copy(bytes, 0, jsonStart, value.length);
  }
  return {
    type: typeName,
    id: id ?? decodeText(value.toString('latin1', ID_START, jsonStart)),
    version: stamp.version,
    lastUpdated: stamp.lastUpdated,
    method: METHODS[flags & METHOD_BITS] as WriteMethod,
    created: (flags & CREATED) !== 0,
    bytes,
  };
}

function versionKey(serial: number, version: number): Bytes {
  return encodeUint(serial, SERIAL_WIDTH) + encodeUint(version, VERSION_WIDTH);
}

export function writeSuperseded(txn: Transaction, { serial, version, lastUpdated }: Stamp): void {
  txn.put('versions', versionKey(serial, version), encodeUint(lastUpdated, TIME_WIDTH));
}

export function readSuperseded(
  txn: Transaction,
  serial: number,
  version: number,
): Stamp | undefined {
  const time = txn.get('versions', versionKey(serial, version));
  if (time === undefined) return undefined;
  return { serial, version, lastUpdated: decodeUint(time, 0, TIME_WIDTH) };
}

/** Finds any version of a resource from its latest. */
export function findVersion(txn: Transaction, latest: Stamp, version: number): Stamp | undefined {
  if (version === latest.version) return latest;
  const isOlder = Number.isInteger(version) && version >= 1 && version < latest.version;
  return isOlder ? readSuperseded(txn, latest.serial, version) : undefined;
}
