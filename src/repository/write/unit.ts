import type { Predicate } from '../../search/query.js';
import type {
  Changes,
  GlobalKey,
  GlobalWrite,
  Precondition,
  StoredVersion,
  Write,
} from '../../store/store.js';
import { TermTable } from './term-table.js';
import { Turns } from './turns.js';

export function isWithin(key: GlobalKey, ancestor: GlobalKey): boolean {
  return ancestor.length <= key.length && ancestor.every((part, index) => part === key[index]);
}

/**
 * A unit of work: the writes of one request and of its hooks, which its own reads see and which
 * commit together. A unit inside another commits by joining it, so that a part can fail alone.
 */
export class Unit implements Changes {
  readonly parent: Unit | undefined;
  readonly writes: Write[] = [];
  readonly globals: GlobalWrite[] = [];
  readonly preconditions: Precondition[] = [];
  /** Globals whose value a write of this unit was worked out from. */
  readonly reliedOn: GlobalKey[] = [];
  /** Run once the outermost unit is on disk. */
  readonly afterCommit: (() => Promise<void>)[] = [];
  /** Queues the inner units that lost a race against each other. */
  readonly turns = new Turns();
  /** The revision of the search parameters that the writes were indexed by. */
  indexedBy: { readonly revision: string | undefined } | undefined;
  /** What handlers read, by `Type/id`, so that an update of theirs cannot undo a rival's. */
  seen: Map<string, StoredVersion | undefined> | undefined;
  /** Set once the unit has begun to write to another system; it ends this process's turn at that. */
  outside: Promise<() => void> | undefined;
  /** The race that the unit is known to have lost before its commit. */
  lost: string | undefined;
  state: 'gathering' | 'committed' | 'rolled back' = 'gathering';

  readonly #latest = new Map<string, Write>();
  readonly #tables = new Map<string, TermTable<Write>>();
  readonly #parentWrites: number;
  readonly #parentGlobals: number;

  constructor(parent: Unit | undefined) {
    this.parent = parent;
    this.#parentWrites = parent?.writes.length ?? 0;
    this.#parentGlobals = parent?.globals.length ?? 0;
  }

  get isEmpty(): boolean {
    return this.writes.length === 0 && this.globals.length === 0;
  }

  /** This unit and those around it, innermost first. */
  lineage(): Unit[] {
    return [this, ...(this.parent?.lineage() ?? [])];
  }

  /**
   * The unit that takes this one's writes now. One that was rolled back keeps taking them, so that
   * what a straggling handler writes is dropped with the rest.
   */
  gathering(): Unit | undefined {
    return this.state === 'committed' ? this.parent?.gathering() : this;
  }

  add(write: Write): void {
    this.writes.push(write);
    this.#latest.set(`${write.type}/${write.id}`, write);
    let table = this.#tables.get(write.type);
    if (!table) {
      table = new TermTable();
      this.#tables.set(write.type, table);
    }
    table.add(write);
  }

  /** The resource's last uncommitted version, or the uncommitted version asked for. */
  pending(type: string, id: string, version?: number): Write | undefined {
    const own =
      version === undefined
        ? this.#latest.get(`${type}/${id}`)
        : this.writes.find((at) => at.version === version && at.id === id && at.type === type);
    return own ?? this.parent?.pending(type, id, version);
  }

  /** Whether anything of a type is uncommitted. */
  touches(type: string): boolean {
    return this.#tables.has(type) || (this.parent?.touches(type) ?? false);
  }

  /** The uncommitted resources that match. */
  find(type: string, where: Predicate): Write[] {
    const own = this.#tables.get(type)?.find(where) ?? [];
    return [...(this.parent?.find(type, where) ?? []), ...own].filter(
      (write) => write.bytes && this.pending(type, write.id) === write,
    );
  }

  /** Uncommitted writes to globals, oldest first. */
  globalWrites(): readonly GlobalWrite[] {
    return this.parent ? [...this.parent.globalWrites(), ...this.globals] : this.globals;
  }

  /** Joins the parent, unless that has since gained a write that this unit should have seen. */
  join(parent: Unit): boolean {
    if (this.#clashesWith(parent)) return false;
    for (const write of this.writes) parent.add(write);
    for (const write of this.globals) parent.globals.push(write);
    for (const condition of this.preconditions) parent.preconditions.push(condition);
    for (const key of this.reliedOn) parent.reliedOn.push(key);
    for (const task of this.afterCommit) parent.afterCommit.push(task);
    parent.indexedBy ??= this.indexedBy;
    return true;
  }

  #clashesWith(parent: Unit): boolean {
    const searched = (type: string): boolean =>
      this.preconditions.some((check) => check.kind === 'matches' && check.type === type);
    return (
      parent.writes
        .slice(this.#parentWrites)
        .some(({ type, id }) => this.#latest.has(`${type}/${id}`) || searched(type)) ||
      parent.globals
        .slice(this.#parentGlobals)
        .some(({ key }) => this.reliedOn.some((relied) => isWithin(relied, key)))
    );
  }
}
