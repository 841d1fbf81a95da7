/*
 * The search parameters in force, kept in step with the stored SearchParameter resources in every
 * process that shares the store.
 *
 *     ^searchParameter(id)  the definition that an active SearchParameter resource adds, as JSON
 *     ^catalog              a revision that changes with any of them; each commit checks it
 *     ^reindex(type)        set while the type's stored terms may lack a parameter's
 *     ^indexVersion         the INDEX_VERSION of the stored terms
 */
import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { resourceTypes, type SearchParameterDefinition } from '../fhir/definitions.js';
import { unavailable } from '../fhir/outcome.js';
import type { QueryParameters, Resource } from '../fhir/resource.js';
import type { Log } from '../log.js';
import { Catalog, customParameter, INDEX_VERSION, typesOf } from '../search/catalog.js';
import { EVERYTHING, type Position } from '../search/query.js';
import type { GlobalKey, GlobalWrite, Precondition, Store } from '../store/store.js';
import { resourceOf } from './read/records.js';
import type { Unit } from './write/unit.js';

const DEFINITIONS: GlobalKey = ['system', 'searchParameter'];
const REVISION: GlobalKey = ['system', 'catalog'];
const PENDING: GlobalKey = ['system', 'reindex'];
const VERSION: GlobalKey = ['system', 'indexVersion'];

const BATCH = 200;
const POLL_MS = 25;

export class LiveCatalog {
  current = new Catalog();
  revision: string | undefined;
  readonly #store: Store;
  readonly #log: Log;
  #custom: readonly SearchParameterDefinition[] = [];
  #catchingUp: Promise<void> | undefined;
  #closed = false;

  private constructor(store: Store, log: Log) {
    this.#store = store;
    this.#log = log;
  }

  static async open(store: Store, log: Log): Promise<LiveCatalog> {
    const catalog = new LiveCatalog(store, log);
    await catalog.refresh();
    const version = await store.getGlobal(VERSION);
    if (version !== String(INDEX_VERSION)) {
      if (version !== undefined) {
        log.info({}, 'Rebuilding the search indexes for this release');
        for (const type of resourceTypes()) await catalog.reindex(type);
      }
      await catalog.#commit({ kind: 'set', key: VERSION, value: String(INDEX_VERSION) });
    }
    return catalog;
  }

  /** Holds while no SearchParameter has changed since `revision`. */
  unchanged(revision: string | undefined): Precondition {
    return { kind: 'global', key: REVISION, value: revision };
  }

  async refresh(): Promise<void> {
    for (;;) {
      const revision = await this.#store.getGlobal(REVISION);
      if (revision === this.revision) return;
      const children = await this.#store.globalChildren(DEFINITIONS);
      if (revision !== (await this.#store.getGlobal(REVISION))) continue;
      this.#custom = children.map(({ value }) => JSON.parse(value as string));
      this.current = new Catalog(this.#custom);
      this.revision = revision;
      this.#catchUp();
      return;
    }
  }

  /** The catalog for a search, once every custom parameter that it names is fully indexed. */
  async forSearch(parameters: QueryParameters, deadline: number): Promise<Catalog> {
    await this.refresh();
    if (this.#custom.length === 0) return this.current;
    const words = wordsOf(parameters);
    const used = this.#custom.filter(({ code }) => words.has(code) || words.has('*'));
    const types = new Set(used.flatMap(typesOf));
    while (types.size > 0) {
      const pending = await this.#store.globalChildren(PENDING);
      if (!pending.some(({ subscript }) => types.has(subscript as string))) break;
      if (Date.now() > deadline) {
        const codes = used.map(({ code }) => code).join(', ');
        throw unavailable(`Stored resources are still being indexed for ${codes}; try again later`);
      }
      this.#catchUp();
      await setTimeout(POLL_MS);
    }
    return this.current;
  }

  /** Makes the write of a SearchParameter resource, or with none its delete, take effect. */
  async stage(unit: Unit, id: string, resource: Resource | undefined): Promise<void> {
    const key: GlobalKey = [...DEFINITIONS, id];
    const definition = resource && customParameter(resource);
    const value = definition && JSON.stringify(definition);
    const stored = await this.#store.getGlobal(key);
    const staged = unit
      .globalWrites()
      .some((write) => write.key[1] === key[1] && write.key[2] === id);
    if (value === stored && !staged) return;
    const before: SearchParameterDefinition | undefined = stored && JSON.parse(stored);
    // Throws if the new parameter cannot stand beside the others.
    if (definition)
      new Catalog([...this.#custom.filter((at) => JSON.stringify(at) !== stored), definition]);
    const revision = randomUUID();
    unit.indexedBy ??= { revision: this.revision };
    unit.globals.push(value ? { kind: 'set', key, value } : { kind: 'kill', key });
    unit.globals.push({ kind: 'set', key: REVISION, value: revision });
    for (const type of new Set([definition, before].flatMap((one) => (one ? typesOf(one) : [])))) {
      unit.globals.push({ kind: 'set', key: [...PENDING, type], value: revision });
    }
    unit.afterCommit.push(() => this.refresh().catch((error) => this.#report(error)));
  }

  /** Works out the terms of every resource of a type again, and gives their number. */
  async reindex(type: string): Promise<number> {
    let count = 0;
    for (let after: Position | undefined; !this.#closed; await setTimeout(0)) {
      const { revision, current } = this;
      const query = { type, where: EVERYTHING, sort: [], limit: BATCH, after };
      const batch = await this.#store.search(query);
      if (batch.length === 0) break;
      await this.#store.reindex(
        batch.map(({ resource }) => {
          const { id, version } = resource;
          return { type, id, version, terms: current.terms(resourceOf(resource)) };
        }),
      );
      // Another process may have indexed this batch by a newer catalog, and been overwritten.
      await this.refresh();
      if (this.revision !== revision) continue;
      count += batch.length;
      after = batch.at(-1)?.position;
    }
    return count;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#catchingUp;
  }

  #catchUp(): void {
    this.#catchingUp ??= this.#reindexPending()
      .catch((error) => this.#report(error))
      .finally(() => {
        this.#catchingUp = undefined;
      });
  }

  async #reindexPending(): Promise<void> {
    while (!this.#closed) {
      const [next] = await this.#store.globalChildren(PENDING, { limit: 1 });
      if (!next) return;
      await this.refresh();
      await this.reindex(next.subscript as string);
      if (this.#closed) return;
      const key: GlobalKey = [...PENDING, next.subscript];
      await this.#commit({ kind: 'kill', key }, { kind: 'global', key, value: next.value });
    }
  }

  #commit(write: GlobalWrite, ...conditions: Precondition[]): Promise<unknown> {
    return this.#store.commit({ writes: [], globals: [write] }, conditions);
  }

  #report(error: unknown): void {
    this.#log.error({ err: error }, 'Reindexing stopped; the next search that needs it resumes it');
  }
}

/** Every parameter code that a search could be naming, in chains, sorts and includes too. */
function wordsOf(parameters: QueryParameters): Set<string> {
  const texts = Object.entries(parameters).flatMap(([name, values]) =>
    /^_(sort|include|revinclude)/.test(name) ? values : [name],
  );
  return new Set(
    texts.flatMap((text) => text.split(/[:.,]/)).map((word) => word.replace(/^-/, '')),
  );
}
