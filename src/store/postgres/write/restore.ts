/* Fills an empty store with the contents of another, and reads them back to compare. */
import { isDeepStrictEqual } from 'node:util';
import type { Dump, DumpedNode, DumpedVersion, Totals } from '../../dump.js';
import { encodeText } from '../../text.js';
import { bigintArray } from '../arrays.js';
import { countRows, dueKeys } from '../check.js';
import { readNodes, setNodes } from '../globals.js';
import { missingKeys } from '../keys.js';
import { lockResources, nameOf, putResources, type ResourceRow } from '../resources.js';
import type { Session } from '../session.js';
import { addVersions, batchesOf, storedOf, VERSION_COLUMNS, type VersionRow } from '../versions.js';

const NODES = { rows: 1000, length: 4 * 1024 * 1024 };

export async function isEmpty(session: Session): Promise<boolean> {
  const rows = await session.queryOnce(
    '(SELECT 1 FROM resources LIMIT 1) UNION ALL (SELECT 1 FROM globals LIMIT 1)',
  );
  return rows.length === 0;
}

export async function copy(session: Session, dump: Dump): Promise<void> {
  let highest = 1;
  for (const batch of batchesOf(dump.versions())) {
    await Promise.all([addVersions(session, batch), putResources(session, resourcesIn(batch))]);
    highest = Math.max(highest, ...batch.map(({ serial }) => serial));
  }
  for (const nodes of batchesOfNodes(dump.nodes())) await setNodes(session, nodes);
  await session.queryOnce("SELECT setval('serials', $1)", [highest]);
}

/** Throws unless the store holds all of the dump and nothing else. */
export async function verify(session: Session, dump: Dump): Promise<Totals> {
  const totals = { resources: 0, versions: 0, globals: 0, keys: 0 };
  const require = (holds: boolean, what: string) => {
    if (!holds)
      throw new Error(`The copy differs from the source in its ${what}; nothing was kept`);
  };
  for (const batch of batchesOf(dump.versions())) {
    const rows = resourcesIn(batch);
    const keys = rows.flatMap(dueKeys);
    const [versions, resources, missing] = await Promise.all([
      readBack(session, batch),
      lockResources(
        session,
        rows.map(({ name }) => name),
      ),
      missingKeys(session, keys),
    ]);
    require(isDeepStrictEqual(
      versions.map(storedOf),
      batch.map(({ stored }) => stored),
    ), 'versions');
    require(rows.every((row) => isDeepStrictEqual(resources.get(row.name), row)), 'resources');
    require(missing.length === 0, 'keys');
    totals.versions += batch.length;
    totals.resources += rows.length;
    totals.keys += keys.length;
  }
  for (const nodes of batchesOfNodes(dump.nodes())) {
    require(isDeepStrictEqual(await readNodes(session, [...nodes.keys()]), nodes), 'globals');
    totals.globals += nodes.size;
  }
  for (const table of ['resources', 'versions', 'globals', 'keys'] as const) {
    require((await countRows(session, table)) === totals[table], `number of ${table}`);
  }
  return totals;
}

function resourcesIn(batch: readonly DumpedVersion[]): ResourceRow[] {
  return batch
    .filter(({ isLatest }) => isLatest)
    .map(({ serial, stored: { type, id, version, lastUpdated }, terms }) => ({
      serial,
      updated: lastUpdated,
      version,
      name: nameOf(type, id),
      terms: terms?.map(encodeText) ?? null,
    }));
}

function readBack(session: Session, batch: readonly DumpedVersion[]): Promise<VersionRow[]> {
  return session.query(
    `SELECT v.* FROM unnest($1::bigint[], $2::bigint[]) WITH ORDINALITY AS given (serial, wanted, n),
       LATERAL (
         SELECT ${VERSION_COLUMNS} FROM versions
         WHERE serial = given.serial AND version = wanted OFFSET 0
       ) v ORDER BY n`,
    [
      bigintArray(batch.map(({ serial }) => serial)),
      bigintArray(batch.map(({ stored }) => stored.version)),
    ],
  );
}

function* batchesOfNodes(nodes: Iterable<DumpedNode>): Generator<Map<string, string>, void> {
  let batch = new Map<string, string>();
  let length = 0;
  for (const { key, value } of nodes) {
    batch.set(key, value);
    length += value.length;
    if (batch.size < NODES.rows && length < NODES.length) continue;
    yield batch;
    batch = new Map();
    length = 0;
  }
  yield batch;
}
