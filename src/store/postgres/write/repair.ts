/* Makes the keys follow the stored terms again, in short transactions beside a running server. */
import { bigintArray } from '../arrays.js';
import { BATCH, dueKeys } from '../check.js';
import { addKeys, type KeyRow, missingKeys, removeKeys } from '../keys.js';
import { Claims } from '../locks.js';
import type { ResourceRow } from '../resources.js';
import type { Session } from '../session.js';
import type { Writer } from './writer.js';

const KEYS_AT_ONCE = 2000;

export async function rebuildKeys(writer: Writer): Promise<void> {
  const inSteps = async <At>(
    start: At,
    step: (session: Session, at: At) => Promise<At | undefined>,
  ) => {
    for (let at: At | undefined = start; at !== undefined; ) {
      const from: At = at;
      at = await writer.transaction(new Claims(), (session) => step(session, from));
    }
  };
  await inSteps(0, restore);
  await inSteps<KeyRow>({ tag: -1, value: '', serial: 0 }, prune);
}

async function restore(session: Session, after: number): Promise<number | undefined> {
  const rows = await session.query<ResourceRow>(
    `SELECT * FROM resources WHERE serial > $1 ORDER BY serial LIMIT ${BATCH} FOR SHARE`,
    [after],
  );
  await addKeys(session, await missingKeys(session, rows.flatMap(dueKeys)));
  return rows.at(-1)?.serial;
}

async function prune(session: Session, after: KeyRow): Promise<KeyRow | undefined> {
  const keys = await session.query<KeyRow>(
    `SELECT * FROM keys WHERE (tag, value, serial) > ($1, $2, $3)
     ORDER BY tag, value, serial LIMIT ${KEYS_AT_ONCE}`,
    [after.tag, after.value, after.serial],
  );
  const straysAmong = async (suspects: readonly KeyRow[], lock: string) => {
    const owners = await session.query<ResourceRow>(
      `SELECT * FROM resources WHERE serial = ANY ($1::bigint[]) ${lock}`,
      [bigintArray(suspects.map(({ serial }) => serial))],
    );
    const spell = ({ tag, serial, value }: KeyRow) => `${tag} ${serial} ${value}`;
    const due = new Set(owners.flatMap(dueKeys).map(spell));
    return suspects.filter((key) => !due.has(spell(key)));
  };
  // A write may make a key due at any moment, so a stray is judged again with its resource held.
  await removeKeys(session, await straysAmong(await straysAmong(keys, ''), 'FOR SHARE'));
  return keys.at(-1);
}
