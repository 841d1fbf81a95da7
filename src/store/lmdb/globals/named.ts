/*
 * ^named: the globals that have names, fhirhook's own and hook authors'.
 *
 *     space(1) name { subscript } = text
 */
import {
  decodeSubscript,
  endOfSubscript,
  NUMBER,
  nodeKey,
  PAST_SUBSCRIPTS,
} from '../../global-key.js';
import type { ChildRange, GlobalChild, GlobalKey } from '../../store.js';
import { type Bytes, decodeText, encodeText } from '../bytes.js';
import type { Span } from '../span.js';
import type { Task } from '../task.js';
import type { Transaction } from '../transaction.js';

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
