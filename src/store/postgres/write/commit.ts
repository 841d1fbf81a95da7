import type { Predicate } from '../../../search/query.js';
import { checkWrite } from '../../check-write.js';
import { nodeKey } from '../../global-key.js';
import type { Changes, Precondition, Write } from '../../store.js';
import type { Bytes } from '../../text.js';
import { Claims } from '../locks.js';
import { nameOf } from '../resources.js';

export type Loser = Write | Precondition;

/** A commit that waits for a transaction, with its keys worked out and checked. */
export class Commit {
  readonly writes: readonly Write[];
  /** Of each write's resource. */
  readonly names: readonly Bytes[];
  /** A node with no value is killed. */
  readonly nodes: readonly { readonly key: Bytes; readonly value: string | undefined }[];
  readonly preconditions: readonly Precondition[];
  /** The key of each precondition on a global. */
  readonly checkedKeys = new Map<Precondition, Bytes>();
  readonly claims = new Claims();

  constructor({ writes, globals }: Changes, preconditions: readonly Precondition[]) {
    writes.forEach(checkWrite);
    this.writes = writes;
    this.names = writes.map(({ type, id }) => nameOf(type, id));
    this.preconditions = preconditions;
    for (const { type } of writes) this.claims.write(type);
    this.nodes = globals.map((node) => {
      const key = nodeKey(node.key);
      this.claims.node(node.kind, node.key, key);
      return { key, value: node.kind === 'set' ? node.value : undefined };
    });
    for (const condition of preconditions) {
      if (condition.kind === 'matches') {
        for (const type of [condition.type, ...joinedTypes(condition.where)])
          this.claims.search(type);
      } else {
        const key = nodeKey(condition.key);
        this.checkedKeys.set(condition, key);
        this.claims.node('check', condition.key, key);
      }
    }
  }

  get size(): number {
    return this.writes.length + this.nodes.length + this.preconditions.length;
  }
}

function joinedTypes(predicate: Predicate): string[] {
  switch (predicate.kind) {
    case 'and':
    case 'or':
      return predicate.of.flatMap(joinedTypes);
    case 'not':
      return joinedTypes(predicate.of);
    case 'chain':
    case 'has':
      return [predicate.type, ...joinedTypes(predicate.where)];
    default:
      return [];
  }
}
