/** Finds the files of a load, and puts those that others refer to first. */
import { readdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { SetupError } from '../../setup-error.js';

export interface SourceFile {
  readonly path: string;
  readonly size: number;
  /** A pipe is not, and can be read only once. */
  readonly regular: boolean;
  /** All files of one rank are loaded before any of the next. */
  readonly rank: number;
}

export interface Listing {
  readonly files: SourceFile[];
  readonly skipped: string[];
  readonly unreadable: { readonly path: string; readonly message: string }[];
}

const LOADABLE = /\.(json|ndjson|jsonl|xml)(\.gz)?$|^[^.]+\.gz$/i;
/** What operating systems, editors and package managers leave in folders. */
const LITTER = /^(\.|~\$|__MACOSX$|node_modules$|package(-lock)?\.json$)/;

/** Synthea's shared files and the Bulk Data files of the same types, each before its referrers. */
const FIRST = [
  /hospitalInformation|^Organization\b/i,
  /^(Location|Practitioner)\b/i,
  /practitionerInformation|^PractitionerRole\b/i,
  /^Patient\b.*\.(ndjson|jsonl)/i,
  /^Encounter\b.*\.(ndjson|jsonl)/i,
];

export async function listFiles(paths: readonly string[]): Promise<Listing> {
  const listing: Listing = { files: [], skipped: [], unreadable: [] };
  // By inode, so that neither a loop of links nor a path given twice loads anything again.
  const seen = new Set<string>();
  const visit = async (path: string, named: boolean): Promise<void> => {
    const stats = await stat(path, { bigint: true });
    const wanted = named || stats.isDirectory() || (stats.isFile() && isLoadable(path));
    if (!wanted) return void listing.skipped.push(path);
    const identity = `${stats.dev}:${stats.ino || path}`;
    if (seen.has(identity)) return;
    seen.add(identity);
    if (!stats.isDirectory()) {
      const file = { path, size: Number(stats.size), regular: stats.isFile(), rank: rankOf(path) };
      return void listing.files.push(file);
    }
    for (const name of (await readdir(path)).sort()) {
      const inner = join(path, name);
      if (!LITTER.test(name)) await visit(inner, false).catch((error) => note(inner, error));
    }
  };
  const note = (path: string, error: NodeJS.ErrnoException): void => {
    const isDeadLink = error.code === 'ENOENT' || error.code === 'ELOOP';
    if (isDeadLink && !isLoadable(path)) listing.skipped.push(path);
    else listing.unreadable.push({ path, message: `It cannot be read: ${reasonOf(error)}` });
  };
  for (const path of paths) {
    await visit(path, true).catch((error) => {
      throw new SetupError(`Cannot read ${path}: ${reasonOf(error)}`);
    });
  }
  if (listing.files.length + listing.unreadable.length === 0) {
    throw new SetupError(`There is no .json, .ndjson, .jsonl or .xml file in ${paths.join(', ')}`);
  }
  listing.files.sort((a, b) => a.rank - b.rank);
  return listing;
}

function isLoadable(path: string): boolean {
  return LOADABLE.test(basename(path));
}

function rankOf(path: string): number {
  const rank = FIRST.findIndex((pattern) => pattern.test(basename(path)));
  return rank < 0 ? FIRST.length : rank;
}

/** "no such file or directory", without the code and the system call around it. */
export function reasonOf({ message }: Error): string {
  return /^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message;
}
