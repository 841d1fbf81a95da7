/* Verifies each table against the others. Messages name resources, and never their values. */
import type { StoredResource, TermsOf } from '../store.js';
import { decodeText, encodeText } from '../text.js';
import { bigintArray } from './arrays.js';
import { type KeyRow, keyRow, keysOf, missingKeys } from './keys.js';
import { type ResourceRow, typeOf } from './resources.js';
import type { Session } from './session.js';
import { storedOf, VERSION_COLUMNS, type VersionRow } from './versions.js';

export const BATCH = 200;

type Report = (fault: string) => void;

export function dueKeys(row: ResourceRow): KeyRow[] {
  const type = typeOf(row);
  return [...keysOf(row)].map((key) => keyRow(type, row.serial, key));
}

export async function countRows(
  session: Session,
  table: 'resources' | 'versions' | 'keys' | 'globals',
): Promise<number> {
  const [row] = await session.queryOnce<{ total: number }>(
    `SELECT count(*) AS total FROM ${table}`,
  );
  return row?.total ?? 0;
}

/** The session must see one snapshot throughout. */
export async function check(session: Session, termsOf: TermsOf, report: Report): Promise<void> {
  const accounted = { keys: 0, versions: 0 };
  let last = 0;
  for (;;) {
    const rows = await session.query<ResourceRow>(
      `SELECT * FROM resources WHERE serial > $1 ORDER BY serial LIMIT ${BATCH}`,
      [last],
    );
    if (rows.length === 0) break;
    accounted.keys += await checkKeys(session, rows, report);
    accounted.versions += await checkVersions(session, rows, termsOf, report);
    last = rows.at(-1)?.serial as number;
  }
  const strays = (await countRows(session, 'keys')) - accounted.keys;
  if (strays > 0) report(`The index has keys that no resource accounts for: ${strays}.`);
  if ((await countRows(session, 'versions')) > accounted.versions) {
    report('There are versions that belong to no resource.');
  }
  const [given] = await session.queryOnce<{ last_value: number }>('SELECT last_value FROM serials');
  if (last > (given?.last_value ?? 0)) report('An internal id could be given out again.');
}

/** Gives the number of keys that are due and there. */
async function checkKeys(session: Session, rows: ResourceRow[], report: Report): Promise<number> {
  const due = rows.flatMap(dueKeys);
  const missing = await missingKeys(session, due);
  for (const { name, serial } of rows) {
    if (missing.some((key) => key.serial === serial)) {
      report(`${decodeText(name)} is missing from an index.`);
    }
  }
  return due.length - missing.length;
}

const HISTORIES = `
  SELECT latest.*, (
    SELECT count(*) FROM versions WHERE serial = given.serial AND version <= given.latest
  ) AS held
  FROM unnest($1::bigint[], $2::bigint[]) WITH ORDINALITY AS given (serial, latest, n)
  LEFT JOIN LATERAL (
    SELECT ${VERSION_COLUMNS} FROM versions
    WHERE serial = given.serial AND version = given.latest OFFSET 0
  ) latest ON true ORDER BY n`;

/** Gives the number of versions that are due and there. */
async function checkVersions(
  session: Session,
  rows: ResourceRow[],
  termsOf: TermsOf,
  report: Report,
): Promise<number> {
  const histories = await session.query<VersionRow & { held: number }>(HISTORIES, [
    bigintArray(rows.map(({ serial }) => serial)),
    bigintArray(rows.map(({ version }) => version)),
  ]);
  for (const [i, latest] of histories.entries()) {
    const row = rows[i] as ResourceRow;
    const fault = faultOf(row, latest, termsOf);
    if (fault) report(`${decodeText(row.name)} ${fault}.`);
  }
  return histories.reduce((sum, { held }) => sum + held, 0);
}

function faultOf(row: ResourceRow, latest: VersionRow & { held: number }, termsOf: TermsOf) {
  if (latest.held !== row.version) return 'lacks one or more of its versions';
  const isListed = row.terms !== null;
  const isSame = `${latest.type}/${latest.id}` === row.name && latest.updated === row.updated;
  if (!isSame || isListed !== (latest.json !== null)) return 'disagrees with its latest version';
  if (!row.terms) return undefined;
  try {
    const due = new Set(termsOf(storedOf(latest) as StoredResource).map(encodeText));
    const agree = due.size === row.terms.length && row.terms.every((term) => due.has(term));
    return agree ? undefined : 'has search terms that do not match its content';
  } catch (error) {
    return `cannot be checked: ${(error as Error).name}`;
  }
}
