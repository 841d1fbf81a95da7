/* A cursor is a log key without its type, in hex: serials are unique, so it orders all types. */

import { checkCursor } from '../paging.js';
import type { HistoryEntry, HistoryQuery } from '../store.js';
import { type Bytes, fromHex, TYPE_WIDTH, toHex } from './bytes.js';
import { readLatest, type Stamp } from './globals/ids.js';
import {
  findVersion,
  logKey,
  logSpan,
  readRecord,
  readSuperseded,
  stampOfLogKey,
} from './globals/log.js';
import { findType, listTypes } from './globals/meta.js';
import type { Span } from './span.js';
import type { Task } from './task.js';
import type { Transaction } from './transaction.js';

export function* history(txn: Transaction, query: HistoryQuery): Task<HistoryEntry[]> {
  checkCursor(query.after);
  const types = typesOf(txn, query.type);
  const logs = [...types.keys()].map((type) => {
    const span = spanOf(type, query);
    return query.id === undefined ? txn.scan('log', span, true) : keysOf(txn, type, query.id, span);
  });
  const entries: HistoryEntry[] = [];
  for (const key of newestFirst(logs)) {
    if (entries.length >= query.limit) break;
    const type = key.slice(0, TYPE_WIDTH);
    const name = types.get(type) as string;
    const stamp = stampOfLogKey(key);
    if (!query.at || supersededAt(txn, name, type, stamp) > query.at.from) {
      const version = readRecord(txn, name, type, stamp);
      entries.push({ version, cursor: toHex(key.slice(TYPE_WIDTH)) });
    }
    yield;
  }
  return entries;
}

function typesOf(txn: Transaction, name: string | undefined): Map<Bytes, string> {
  if (name === undefined) return listTypes(txn);
  const type = findType(txn, name);
  return new Map(type === undefined ? [] : [[type, name]]);
}

function spanOf(type: Bytes, { since, at, after }: HistoryQuery): Span {
  const span = logSpan(type, since, at?.to);
  const cursor = after === undefined ? span.to : type + fromHex(after);
  return cursor < span.to ? { from: span.from, to: cursor } : span;
}

/** The log keys of one resource that lie in a span, newest first. */
function* keysOf(txn: Transaction, type: Bytes, id: string, span: Span): Generator<Bytes, void> {
  const latest = readLatest(txn, type, id);
  if (!latest) return;
  const keyOf = (version: number) => logKey(type, findVersion(txn, latest, version) as Stamp);
  let newest = 0;
  for (let high = latest.version; newest < high; ) {
    const middle = Math.ceil((newest + high) / 2);
    if (keyOf(middle) < span.to) newest = middle;
    else high = middle - 1;
  }
  for (let version = newest; version > 0; version--) {
    const key = keyOf(version);
    if (key < span.from) return;
    yield key;
  }
}

function* newestFirst(logs: readonly Generator<Bytes, void>[]): Generator<Bytes, void> {
  const advance = (log: Generator<Bytes, void>) => {
    const key = log.next().value ?? '';
    return { log, key, order: key.slice(TYPE_WIDTH) };
  };
  const heads = logs.map(advance);
  while (heads.length > 0) {
    const newest = heads.reduce((a, b) => (b.order > a.order ? b : a));
    if (!newest.key) return;
    yield newest.key;
    heads[heads.indexOf(newest)] = advance(newest.log);
  }
}

/** When a version stopped being current. */
function supersededAt(txn: Transaction, typeName: string, type: Bytes, stamp: Stamp): number {
  const { serial, version } = stamp;
  if (!readSuperseded(txn, serial, version)) return Infinity;
  const next =
    readSuperseded(txn, serial, version + 1) ??
    readLatest(txn, type, readRecord(txn, typeName, type, stamp).id);
  return next?.lastUpdated ?? Infinity;
}
