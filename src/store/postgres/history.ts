/*
 * Transactions do not commit in the order of their times, so a listing that showed all that is
 * committed could show a time and later gain an earlier one, which `_since` would then miss.
 *
 * So a listing stops at a horizon: the newest time that was committed when it began. It first
 * waits out the transactions that are open. Any that opens later reads that time, or a later one,
 * and takes a later one still (see write/group.ts). No clock has a part in this.
 */
import { checkCursor } from '../paging.js';
import type { HistoryEntry, HistoryQuery } from '../store.js';
import { Coalescer } from './coalesce.js';
import type { Database } from './database.js';
import { timeKey } from './keys.js';
import { awaitOpenWrites } from './locks.js';
import { nameOf, toBytes } from './resources.js';
import { Statement } from './search/statement.js';
import { NEWEST_TIME, storedOf, VERSION_COLUMNS, type VersionRow } from './versions.js';

const VERSION_DIGITS = 8;

export class History {
  readonly #database: Database;
  readonly #horizons = new Coalescer<number>();
  /** No version at or before this time is still to come. */
  #settled = 0;

  constructor(database: Database) {
    this.#database = database;
  }

  async list(query: HistoryQuery): Promise<HistoryEntry[]> {
    const { id, after, at, deadline } = query;
    checkCursor(after);
    // One resource's versions commit in order, and a cursor lies behind its first page's horizon.
    const isSettled = id !== undefined || after !== undefined;
    const horizon = isSettled ? Infinity : await this.#horizons.run('', () => this.#horizon());
    const end = timeKey(Math.min(horizon + 1, at?.to ?? Infinity));
    const sql = new Statement();
    const text = listing(sql, query, after !== undefined && after < end ? after : end);
    const rows = await this.#database.use(
      'search',
      (session) => sql.run<VersionRow & { place: string }>(session, text),
      deadline,
    );
    return rows.map((row) => ({ version: storedOf(row), cursor: row.place }));
  }

  #horizon(): Promise<number> {
    return this.#database.use('search', async (session) => {
      const [row] = await session.query<{ newest: number }>(`SELECT ${NEWEST_TIME} AS newest`);
      const newest = row?.newest ?? 0;
      if (newest > this.#settled) await awaitOpenWrites(session);
      this.#settled = newest;
      return newest;
    });
  }
}

function listing(sql: Statement, query: HistoryQuery, end: string): string {
  const { type, id, since = 0, at, limit, after } = query;
  const select = `SELECT ${VERSION_COLUMNS}, place FROM versions v`;
  const wasCurrent = at
    ? `NOT EXISTS (
         SELECT 1 FROM versions WHERE serial = v.serial AND version = v.version + 1
           AND updated <= ${sql.number(Number.parseInt(timeKey(at.from), 16))} OFFSET 0)`
    : 'true';
  // The empty prefix keeps the history of one resource off the index of places.
  const prefix = type === undefined || id !== undefined ? '' : `${toBytes(type)}/`;
  const key = id !== undefined ? "('' || place)" : prefix ? "(type || '/' || place)" : 'place';
  const within = `${key} >= ${sql.text(prefix + timeKey(since))} AND ${key} < ${sql.text(prefix + end)}`;
  const most = `LIMIT ${sql.number(limit)}`;
  if (id === undefined) {
    return `${select} WHERE ${within} AND ${wasCurrent} ORDER BY ${key} DESC ${most}`;
  }
  const before = Number.parseInt(after?.slice(-VERSION_DIGITS) ?? 'f'.repeat(VERSION_DIGITS), 16);
  return `${select}
    WHERE serial = (SELECT serial FROM resources WHERE name = ${sql.text(nameOf(type ?? '', id))})
      AND version < ${sql.number(before)} AND ${within} AND ${wasCurrent}
    ORDER BY version DESC ${most}`;
}
