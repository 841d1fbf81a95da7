/*
 * ^named: the globals that have names, fhirhook's own and hook authors'.
 *
 *     space(1) name { subscript } = text
 *
 * The space is "s" for system or "u" for user. The name is written as a string subscript is.
 *
 *     number: 0x01, then the IEEE 754 double, big-endian, with the sign bit flipped if it is
 *             positive and every bit flipped if it is negative
 *     string: 0x02, then the text with each 0x00 written as 0x00 0xff, then 0x00
 */
import { Invalid, quote } from '../../../fhir/outcome.js';
import type { ChildRange, GlobalChild, GlobalKey, Subscript } from '../../store.js';
import { type Bytes, decodeText, encodeText } from '../bytes.js';
import type { Span } from '../span.js';
import type { Task } from '../task.js';
import type { Transaction } from '../transaction.js';

/** LMDB takes 1,978, and the bounds of a span are a little longer than a key. */
const MAX_KEY_LENGTH = 1900;
const NUMBER = '\x01';
const STRING = '\x02';
const PAST_SUBSCRIPTS = '\x03';
const NUMBER_LENGTH = 9;

const double = Buffer.alloc(8);

function encodeSubscript(subscript: Subscript): Bytes {
  if (typeof subscript === 'string') {
    return `${STRING}${encodeText(subscript).replaceAll('\x00', '\x00\xff')}\x00`;
  }
  if (!Number.isFinite(subscript)) {
    throw new Invalid("A global's subscript must be a string or a finite number");
  }
  double.writeDoubleBE(subscript === 0 ? 0 : subscript);
  flip(subscript < 0);
  return NUMBER + double.toString('latin1');
}

function flip(isNegative: boolean): void {
  if (isNegative) for (const [i, byte] of double.entries()) double[i] = ~byte;
  else double.writeUInt8(double.readUInt8(0) ^ 0x80, 0);
}

function decodeSubscript(bytes: Bytes): Subscript {
  if (bytes[0] === STRING) return decodeText(bytes.slice(1, -1).replaceAll('\x00\xff', '\x00'));
  double.write(bytes.slice(1), 'latin1');
  flip(double.readUInt8(0) < 0x80);
  return double.readDoubleBE();
}

function endOfSubscript(key: Bytes, start: number): number {
  if (key[start] === NUMBER) return start + NUMBER_LENGTH;
  let end = key.indexOf('\x00', start) + 1;
  while (key[end] === '\xff') end = key.indexOf('\x00', end) + 1;
  return end;
}

export function nodeKey([space, ...path]: GlobalKey): Bytes {
  const key = (space === 'system' ? 's' : 'u') + path.map(encodeSubscript).join('');
  if (key.length <= MAX_KEY_LENGTH) return key;
  throw new Invalid(
    `A key of the global ${quote(path[0])} takes ${key.length} bytes with its subscripts, and ` +
      `the limit is ${MAX_KEY_LENGTH}`,
    { code: 'too-long' },
  );
}

export function readNode(txn: Transaction, key: Bytes): string | undefined {
  const value = txn.get('named', key);
  return value && decodeText(value);
}

export function writeNode(txn: Transaction, key: Bytes, value: string): void {
  txn.put('named', key, encodeText(value));
}

export function killNode(txn: Transaction, key: Bytes): void {
  for (const node of txn.scan('named', { from: key, to: key + PAST_SUBSCRIPTS })) {
    txn.remove('named', node);
  }
}

export function* readChildren(
  txn: Transaction,
  key: GlobalKey,
  { after, reverse = false, limit = Infinity }: ChildRange,
): Task<GlobalChild[]> {
  const parent = nodeKey(key);
  const all: Span = { from: parent + NUMBER, to: parent + PAST_SUBSCRIPTS };
  const beyond = (child: Bytes): Span =>
    reverse ? { from: all.from, to: child } : { from: child + PAST_SUBSCRIPTS, to: all.to };

  const children: GlobalChild[] = [];
  let rest = after === undefined ? all : beyond(nodeKey([...key, after]));
  while (children.length < limit) {
    const [descendant] = txn.keys('named', rest, 1, reverse);
    if (descendant === undefined) break;
    const child = descendant.slice(0, endOfSubscript(descendant, parent.length));
    const subscript = decodeSubscript(child.slice(parent.length));
    children.push({ subscript, value: readNode(txn, child) });
    rest = beyond(child);
    yield;
  }
  return children;
}
