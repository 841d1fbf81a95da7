import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import { inject } from 'vitest';

/** The database that the `postgres` project starts. In the `lmdb` project there is none. */
export const POSTGRES: string | undefined = inject('postgres' as never);

/** The settings that name a test's store: its folder, or on PostgreSQL a schema that stands for it. */
export function storeOf(data) {
  const schema = `s${createHash('sha256').update(resolve(data)).digest('hex').slice(0, 20)}`;
  return { data, store: POSTGRES && `${POSTGRES}?schema=${schema}` };
}
