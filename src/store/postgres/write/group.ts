import { setTimeout } from 'node:timers/promises';
import { compileMatcher } from '../../../search/match.js';
import { hasJoin } from '../../../search/predicate.js';
import type { Precondition, Write } from '../../store.js';
import { type Bytes, encodeText } from '../../text.js';
import { isUnder, killNode, readNodes, setNodes } from '../globals.js';
import { lockResources, putResources, type ResourceRow } from '../resources.js';
import { search } from '../search/search.js';
import type { Sizes } from '../search/sizes.js';
import type { Session } from '../session.js';
import { addVersions, batchesOf, NEWEST_TIME } from '../versions.js';
import type { Commit, Loser } from './commit.js';

/** `later`: it turns on what the commits ahead of it write, so it needs the next transaction. */
export type Verdict = Loser | 'done' | 'later';

type Matches = Extract<Precondition, { kind: 'matches' }>;

const SEARCHES_AT_ONCE = 100;
/** A store's time that leads the clock by more than this is not worth waiting for. */
const LONGEST_WAIT_MS = 5;

const BEGINNING = `
  SELECT floor(extract(epoch FROM clock_timestamp()) * 1000)::bigint AS now,
    ${NEWEST_TIME} AS newest,
    ARRAY(SELECT nextval('serials') FROM generate_series(1, $1::integer))::text[] AS serials`;

/** The commits of one transaction, which holds their locks. Each sees those before it. */
export class Group {
  readonly #session: Session;
  readonly #commits: readonly Commit[];
  #time = 0;
  #serials: number[] = [];
  #stored = new Map<Bytes, ResourceRow>();
  #values = new Map<Bytes, string>();
  readonly #unmet = new Set<Precondition>();

  /** What the commits accepted so far have written. */
  readonly #writes: { serial: number; stored: Write; row: ResourceRow }[] = [];
  readonly #latest = new Map<Bytes, ResourceRow>();
  readonly #sets = new Map<Bytes, string>();
  readonly #kills: Bytes[] = [];

  constructor(session: Session, commits: readonly Commit[]) {
    this.#session = session;
    this.#commits = commits;
  }

  async run(sizes: Sizes): Promise<Verdict[]> {
    await Promise.all([this.#look(), this.#runSearches(sizes)]);
    const verdicts = this.#commits.map((commit) => this.#objection(commit) ?? this.#accept(commit));
    await this.#save();
    return verdicts;
  }

  /** The time is read after the locks are held, which is what history.ts relies on. */
  async #look(): Promise<void> {
    const session = this.#session;
    const commits = this.#commits;
    const creates = commits.flatMap(({ writes }) => writes).filter(({ version }) => version === 1);
    const [stored, values, [beginning]] = await Promise.all([
      lockResources(
        session,
        commits.flatMap(({ names }) => names),
      ),
      readNodes(session, [...new Set(commits.flatMap((one) => [...one.checkedKeys.values()]))]),
      session.query<{ now: number; newest: number; serials: string[] }>(BEGINNING, [
        creates.length,
      ]),
    ]);
    const { now, newest, serials } = beginning as NonNullable<typeof beginning>;
    this.#stored = stored;
    this.#values = values;
    this.#serials = serials.map(Number).reverse();
    this.#time = Math.max(now, newest + 1);
    // Commits less than a millisecond apart would otherwise carry the time ever further ahead.
    const lead = this.#time - now;
    if (lead > 0 && lead <= LONGEST_WAIT_MS) await setTimeout(lead);
  }

  async #runSearches(sizes: Sizes): Promise<void> {
    const conditions = this.#commits
      .flatMap(({ preconditions }) => preconditions)
      .filter((condition) => condition.kind === 'matches');
    const check = async (condition: Matches) => {
      const { type, where } = condition;
      const ids = new Set(condition.ids);
      const query = { type, where, sort: [], limit: ids.size + 1 };
      const found = await search(this.#session, sizes, query);
      const holds =
        found.length === ids.size && found.every(({ resource }) => ids.has(resource.id));
      if (!holds) this.#unmet.add(condition);
    };
    while (conditions.length > 0) {
      await Promise.all(conditions.splice(0, SEARCHES_AT_ONCE).map(check));
    }
  }

  #objection({ preconditions, checkedKeys, writes, names }: Commit): Verdict | undefined {
    for (const condition of preconditions) {
      if (condition.kind === 'global') {
        if (this.#valueAt(checkedKeys.get(condition) as Bytes) !== condition.value)
          return condition;
      } else if (this.#mayHaveChanged(condition)) return 'later';
      else if (this.#unmet.has(condition)) return condition;
    }
    const own = new Map<Bytes, number>();
    return writes.find(({ version }, i) => {
      const name = names[i] as Bytes;
      const current = own.get(name) ?? this.#current(name)?.version ?? 0;
      own.set(name, version);
      return current !== version - 1;
    });
  }

  #current(name: Bytes): ResourceRow | undefined {
    return this.#latest.get(name) ?? this.#stored.get(name);
  }

  #valueAt(key: Bytes): string | undefined {
    const isKilled = this.#kills.some((killed) => isUnder(key, killed));
    return this.#sets.get(key) ?? (isKilled ? undefined : this.#values.get(key));
  }

  #mayHaveChanged(condition: Matches): boolean {
    if (this.#writes.length === 0) return false;
    if (hasJoin(condition.where) || this.#unmet.has(condition)) return true;
    const matches = compileMatcher(condition.where);
    return this.#writes.some(
      ({ stored }) =>
        stored.type === condition.type && (condition.ids.includes(stored.id) || matches(stored)),
    );
  }

  #accept({ writes, names, nodes }: Commit): Verdict {
    const updated = this.#time;
    const instant = Buffer.from(new Date(updated).toISOString());
    for (const [i, write] of writes.entries()) {
      const name = names[i] as Bytes;
      const serial = this.#current(name)?.serial ?? (this.#serials.pop() as number);
      const terms = write.bytes ? write.terms.map(encodeText) : null;
      const row = { serial, name, version: write.version, updated, terms };
      write.lastUpdated = updated;
      write.bytes?.set(instant, write.stampOffset);
      this.#latest.set(name, row);
      this.#writes.push({ serial, stored: write, row });
    }
    for (const { key, value } of nodes) {
      if (value === undefined) this.#kill(key);
      else this.#sets.set(key, value);
    }
    return 'done';
  }

  #kill(key: Bytes): void {
    this.#kills.push(key);
    for (const set of this.#sets.keys()) if (isUnder(set, key)) this.#sets.delete(set);
  }

  async #save(): Promise<void> {
    const session = this.#session;
    // Two transactions that create the same resources then meet at the first, and do not deadlock.
    this.#writes.sort((a, b) => (a.row.name < b.row.name ? -1 : 1));
    for (const batch of batchesOf(this.#writes)) {
      const rows = batch.map(({ row }) => row).filter((row) => this.#latest.get(row.name) === row);
      await Promise.all([addVersions(session, batch), putResources(session, rows, this.#stored)]);
    }
    const kills = this.#kills.map((key) => killNode(session, key));
    await Promise.all([...kills, setNodes(session, this.#sets)]);
  }
}
