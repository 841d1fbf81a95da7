/*
 * The store chooses its plans itself, by counting keys up to a bound. So a plan does not depend on
 * the database's statistics, which know nothing of one tag's values and are stale after a load.
 */
import type { Session } from '../session.js';
import { everything, type Source, steps } from './sources.js';
import { Statement } from './statement.js';

export interface Bounds {
  /** Fewer candidates than this are gathered and put in order for each page. */
  readonly few: number;
  /** Counting stops here. */
  readonly many: number;
}

/** A large count is slow to take and slow to change, and a stale one costs only time. */
const REMEMBER = { from: 500, ms: 30_000, entries: 1000, keyLength: 4000 };

export interface Sized {
  readonly source: Source;
  readonly size: number;
}

export class Sizes {
  readonly #known = new Map<string, { size: number; until: number }>();
  readonly #typesInUse = new Set<string>();

  constructor(readonly bounds: Bounds = { few: 2000, many: 50_000 }) {}

  /** Most types have no resources, and a search across types should not plan for each of those. */
  async isUnused(session: Session, type: string): Promise<boolean> {
    if (this.#typesInUse.has(type)) return false;
    if ((await this.#count(session, everything(type), 1)) === 0) return true;
    this.#typesInUse.add(type);
    return false;
  }

  /** The sources, smallest first. Only the first one's size is sure to be counted up to `many`. */
  async rank(session: Session, sources: readonly Source[]): Promise<[Sized, ...Sized[]]> {
    const { few, many } = this.bounds;
    const ranked = await this.upTo(few, session, sources);
    return ranked[0].size < few ? ranked : this.upTo(many, session, sources);
  }

  /** The sources, smallest first, with sizes that stop at `bound`. */
  async upTo(
    bound: number,
    session: Session,
    sources: readonly Source[],
  ): Promise<[Sized, ...Sized[]]> {
    const sized = await Promise.all(
      sources.map(async (source) => ({ source, size: await this.#count(session, source, bound) })),
    );
    return sized.sort((a, b) => a.size - b.size) as [Sized, ...Sized[]];
  }

  async #count(session: Session, source: Source, bound: number): Promise<number> {
    const [part] = source;
    if (part?.kind === 'names' && source.length === 1) return Math.min(part.names.length, bound);
    const sql = new Statement();
    const text = `SELECT count(*) AS size
      FROM (SELECT 1 FROM (${steps(sql, source)}) steps LIMIT ${sql.number(bound)}) counted`;
    const key = JSON.stringify(sql.values);
    const known = this.#known.get(key);
    if (known && known.until > Date.now()) return known.size;
    const [{ size } = { size: 0 }] = await sql.run<{ size: number }>(session, text);
    if (size >= REMEMBER.from && key.length <= REMEMBER.keyLength) {
      if (this.#known.size >= REMEMBER.entries) this.#known.clear();
      this.#known.set(key, { size, until: Date.now() + REMEMBER.ms });
    }
    return size;
  }
}
