import type { Predicate, Query } from '../../../search/query.js';
import { fits, misfit } from '../../paging.js';
import type { Match, StoredResource } from '../../store.js';
import type { Session } from '../session.js';
import { storedOf } from '../versions.js';
import { matchesAmong } from './page.js';
import type { Sized, Sizes } from './sizes.js';
import { findSorted } from './sorted.js';
import { candidates, everything, type Source, sourcesOf } from './sources.js';
import { Statement } from './statement.js';
import { findUnsorted } from './unsorted.js';

export async function search(session: Session, sizes: Sizes, query: Query): Promise<Match[]> {
  const { type, where, sort, limit, after } = query;
  if (after && !fits(sort, after)) throw misfit();
  if (limit < 1 || (await sizes.isUnused(session, type))) return [];
  const selection = { session, sizes, type, where };
  const found = await (sort.length > 0
    ? findSorted(selection, sort, limit, after)
    : findUnsorted(selection, limit, after?.tie));
  return found.map(({ hit, position }) => ({
    resource: storedOf(hit) as StoredResource,
    position,
  }));
}

export async function count(
  session: Session,
  sizes: Sizes,
  type: string,
  where: Predicate,
): Promise<number> {
  if (await sizes.isUnused(session, type)) return 0;
  const sql = new Statement();
  let matches: string;
  if (where.kind === 'and' && where.of.length === 0) {
    matches = `FROM (${candidates(sql, everything(type))}) found`;
  } else {
    const sources = sourcesOf(type, where);
    const ranked: [Sized, ...Sized[]] =
      sources.length > 1
        ? await sizes.rank(session, sources)
        : [{ source: sources[0] as Source, size: 0 }];
    matches = matchesAmong(sql, { session, sizes, type, where }, { ranked });
  }
  const [row] = await sql.run<{ total: number }>(session, `SELECT count(*) AS total ${matches}`);
  return row?.total ?? 0;
}
