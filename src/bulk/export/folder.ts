/** An export straight into files, for the command line. */
import { createWriteStream } from 'node:fs';
import { mkdir, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type { Operation } from '../../repository/operation-table.js';
import { Reply } from '../../repository/reply.js';
import { SetupError } from '../../setup-error.js';
import { piecesOf, type Selection, select } from './selection.js';

export interface FolderExport {
  readonly transactionTime: string;
  readonly output: { readonly type: string; readonly file: string; readonly count: number }[];
}

export interface FolderOptions {
  readonly directory: string;
  readonly gzip: boolean;
  readonly signal: AbortSignal;
}

/** An `$export` that answers when its files are written. As a request, it meets every hook. */
export function exportToFolder(
  options: FolderOptions,
  done: (result: FolderExport | Error) => void,
): Operation {
  return {
    name: 'export',
    scope: 'System',
    type: undefined,
    description: undefined,
    async handler(call) {
      const selection = await select(call);
      return async () => {
        done(await writeFolder(selection, options).catch((error: Error) => error));
        return Reply.empty(200);
      };
    },
  };
}

async function writeFolder(selection: Selection, options: FolderOptions): Promise<FolderExport> {
  const { directory, gzip } = options;
  // An export that was cut short must not pass for a whole one, and `load` skips dot folders.
  const partial = join(directory, '.partial');
  await prepare(directory, partial);
  const output: FolderExport['output'] = [];
  try {
    for (const search of selection.searches) {
      const { type } = search;
      const file = `${type}.ndjson${gzip ? '.gz' : ''}`;
      const count = await writeFile(
        { ...selection, searches: [search] },
        join(partial, file),
        options,
      );
      if (count > 0) output.push({ type, file, count });
    }
    for (const { file } of output) await rename(join(partial, file), join(directory, file));
  } finally {
    await rm(partial, { recursive: true, force: true });
  }
  return { transactionTime: new Date(selection.transactionTime).toISOString(), output };
}

async function prepare(directory: string, partial: string): Promise<void> {
  try {
    await mkdir(directory, { recursive: true, mode: 0o700 });
    const present = (await readdir(directory)).filter((name) => !name.startsWith('.'));
    if (present.length > 0) throw new Error('the folder is not empty');
    await rm(partial, { recursive: true, force: true });
    await mkdir(partial, { mode: 0o700 });
  } catch (error) {
    const { message } = error as Error;
    throw new SetupError(
      `Cannot export to ${directory} (${message}). Choose a new or empty folder.`,
    );
  }
}

async function writeFile(
  selection: Selection,
  path: string,
  { gzip, signal }: FolderOptions,
): Promise<number> {
  let count = 0;
  async function* lines(): AsyncGenerator<Buffer> {
    for await (const piece of piecesOf(selection)) {
      count += piece.count;
      yield piece.bytes;
    }
  }
  const file = createWriteStream(path, { mode: 0o600 });
  await (gzip
    ? pipeline(lines, createGzip(), file, { signal })
    : pipeline(lines, file, { signal }));
  return count;
}
