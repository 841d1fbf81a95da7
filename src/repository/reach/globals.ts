/** Hook authors' globals, as the request sees them: what is stored, under its own writes. */
import { parseStored, stringifyJson } from '../../fhir/json.js';
import { FhirError, Invalid, quote } from '../../fhir/outcome.js';
import type { Global, Subscripts } from '../../hooks/reach.js';
import { compareStrings } from '../../search/order.js';
import type { ChildRange, GlobalChild, GlobalKey, Subscript } from '../../store/store.js';
import type { Call } from '../call.js';
import { transact } from '../write/transact.js';
import { isWithin, type Unit } from '../write/unit.js';
import type { Scope } from './service.js';

export class UserGlobal implements Global {
  readonly #scope: Scope;
  readonly #name: string;

  constructor(scope: Scope, name: string) {
    if (typeof name !== 'string' || name === '') throw new TypeError('A global needs a name');
    this.#scope = scope;
    this.#name = name;
  }

  get(subscripts: Subscripts = []): Promise<unknown> {
    return this.#scope(async (call) => {
      const text = await valueAt(call, this.#key(subscripts));
      return text === undefined ? undefined : parseStored(text);
    });
  }

  set(subscripts: Subscripts, value: unknown, options?: { ifAbsent?: boolean }): Promise<void> {
    return this.#write(async (call, unit) => {
      const key = this.#key(subscripts);
      if (value === undefined) throw new TypeError('A global holds JSON values; kill removes one');
      if (options?.ifAbsent && (await rely(call, unit, key)) !== undefined) {
        const message = `The key is already taken in the global ${quote(this.#name)}`;
        throw new FhirError(409, message, { code: 'duplicate' });
      }
      unit.globals.push({ kind: 'set', key, value: stringifyJson(value) });
    });
  }

  kill(subscripts: Subscripts = []): Promise<void> {
    return this.#write(async (_, unit) => {
      unit.globals.push({ kind: 'kill', key: this.#key(subscripts) });
    });
  }

  increment(subscripts: Subscripts = [], by = 1): Promise<number> {
    return this.#write(async (call, unit) => {
      const key = this.#key(subscripts);
      const value = parseStored((await rely(call, unit, key)) ?? '0');
      if (typeof value !== 'number' || typeof by !== 'number' || !Number.isFinite(value + by)) {
        throw new TypeError(`increment needs numbers, in the global ${quote(this.#name)}`);
      }
      unit.globals.push({ kind: 'set', key, value: String(value + by) });
      return value + by;
    });
  }

  order(subscripts: Subscripts, options?: { reverse?: boolean }): Promise<Subscript | undefined> {
    return this.#scope(async (call) => {
      const path = [subscripts ?? ''].flat();
      const last = path.pop() ?? '';
      const after = last === '' ? undefined : (this.#key(last)[2] as Subscript);
      const range = { after, reverse: options?.reverse, limit: 1 };
      return (await childrenAt(call, this.#key(path), range))[0]?.subscript;
    });
  }

  items(subscripts: Subscripts = []): Promise<[Subscript, unknown][]> {
    return this.#scope(async (call) =>
      (await childrenAt(call, this.#key(subscripts), {})).flatMap(({ subscript, value }) =>
        value === undefined ? [] : [[subscript, parseStored(value)] as [Subscript, unknown]],
      ),
    );
  }

  #key(subscripts: Subscripts): GlobalKey {
    const path = [subscripts].flat().map((subscript) => {
      // The empty string stands for the edge in `order`, so no node can have it.
      if (subscript === '') throw new Invalid(`A subscript of ${quote(this.#name)} is empty`);
      if (typeof subscript === 'string') return subscript;
      if (Number.isFinite(subscript)) return subscript + 0;
      throw new TypeError(`A subscript must be a string or a finite number, not ${subscript}`);
    });
    return ['user', this.#name, ...path];
  }

  #write<T>(work: (call: Call, unit: Unit) => Promise<T>): Promise<T> {
    return this.#scope((call) => transact(call, (unit) => work(call.with({ unit }), unit)));
  }
}

/** What the request's own writes say of a node; undefined if they leave it as it is stored. */
function pendingAt(call: Call, key: GlobalKey): { value: string | undefined } | undefined {
  const write = call.unit
    ?.globalWrites()
    .findLast(
      (at) => isWithin(key, at.key) && (at.kind === 'kill' || at.key.length === key.length),
    );
  return write && { value: write.kind === 'set' ? write.value : undefined };
}

async function valueAt(call: Call, key: GlobalKey): Promise<string | undefined> {
  const pending = pendingAt(call, key);
  return pending ? pending.value : call.engine.store.getGlobal(key);
}

/** Reads a value that a write depends on: if it changes before the commit, the race is lost. */
async function rely(call: Call, unit: Unit, key: GlobalKey): Promise<string | undefined> {
  unit.reliedOn.push(key);
  const pending = pendingAt(call, key);
  if (pending) return pending.value;
  const value = await call.engine.store.getGlobal(key);
  unit.preconditions.push({ kind: 'global', key, value });
  return value;
}

async function childrenAt(call: Call, key: GlobalKey, range: ChildRange): Promise<GlobalChild[]> {
  const { store } = call.engine;
  const related = (call.unit?.globalWrites() ?? []).filter(
    (write) => isWithin(write.key, key) || isWithin(key, write.key),
  );
  if (related.length === 0) return store.globalChildren(key, range);

  const written = new Set(
    related.flatMap((write) => write.key.slice(key.length, key.length + 1) as Subscript[]),
  );
  const wiped = related.some((write) => write.kind === 'kill' && isWithin(key, write.key));
  const limit = range.limit && range.limit + written.size;
  const stored = wiped ? [] : await store.globalChildren(key, { ...range, limit });
  const children = stored.filter(({ subscript }) => !written.has(subscript));
  for (const subscript of written) {
    const child: GlobalKey = [...key, subscript];
    const value = await valueAt(call, child);
    const exists = value !== undefined || (await childrenAt(call, child, { limit: 1 })).length > 0;
    if (exists) children.push({ subscript, value });
  }
  const { after, reverse } = range;
  const compare = (a: Subscript, b: Subscript): number =>
    compareSubscripts(a, b) * (reverse ? -1 : 1);
  return children
    .filter(({ subscript }) => after === undefined || compare(subscript, after) > 0)
    .sort((a, b) => compare(a.subscript, b.subscript))
    .slice(0, range.limit);
}

function compareSubscripts(a: Subscript, b: Subscript): number {
  if (typeof a === 'number') return typeof b === 'number' ? a - b : -1;
  return typeof b === 'number' ? 1 : compareStrings(a, b);
}
