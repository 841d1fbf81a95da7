import { type Database, type DatabaseOptions, open, type RootDatabase } from 'lmdb';
import { SetupError } from '../../setup-error.js';
import type { Bytes } from './bytes.js';
import { DATA_FILE, MAX_READERS, notAStore, unusableFolder } from './data-file.js';
import { inWriteTransaction } from './exit-gate.js';

/** Raise this with any change to a layout in globals/, and keep reading the older ones. */
const FORMAT_VERSION = 1;
const FORMAT_KEY = 'format';

const GLOBAL_NAMES = ['meta', 'ids', 'current', 'log', 'versions', 'index', 'named'] as const;
export type GlobalName = (typeof GLOBAL_NAMES)[number];

type Global = Database<Uint8Array, Bytes>;

/** One thread's handle on a store. */
export interface Environment {
  readonly root: RootDatabase;
  readonly globals: Readonly<Record<GlobalName, Global>>;
  /** The type codes seen so far. A committed one never changes. */
  readonly typeCodes: Map<string, Bytes>;
}

const ENVIRONMENT_OPTIONS = {
  noSubdir: false,
  // lmdb's default shows a commit to readers before it is on disk.
  overlappingSync: false,
  // Address space only. LMDB grows it when needed, but keeps each old map and its resident pages.
  mapSize: 2 ** 37,
  pageSize: 4096,
  maxReaders: MAX_READERS,
  permissionsMode: 0o600,
};

const GLOBAL_OPTIONS = {
  encoding: 'binary',
  keyEncoder: {
    writeKey(key: Bytes, target: Buffer, start: number): number {
      for (let i = 0; i < key.length; i++) target[start + i] = key.charCodeAt(i);
      return start + key.length;
    },
    readKey: (source: Buffer, start: number, end: number) => source.toString('latin1', start, end),
  },
} as DatabaseOptions;

/** Opens the store in a folder that `prepareFolder` has passed, and creates it if there is none. */
export function openEnvironment(directory: string): Environment {
  let root: RootDatabase | undefined;
  try {
    root = open({ path: directory, ...ENVIRONMENT_OPTIONS });
    return { root, globals: openGlobals(root, directory), typeCodes: new Map() };
  } catch (error) {
    void root?.close();
    if (error instanceof SetupError) throw error;
    const { message } = error as Error;
    throw message.includes('MDB_')
      ? notAStore(directory, message)
      : unusableFolder(directory, error);
  }
}

function openGlobals(root: RootDatabase, directory: string): Environment['globals'] {
  const openGlobal = (name: GlobalName, create: boolean): Global | undefined =>
    root.openDB<Uint8Array, Bytes>(name, { ...GLOBAL_OPTIONS, create } as DatabaseOptions);

  // One transaction, so that a store is never half made and a refused one is never changed.
  return inWriteTransaction(root, () => {
    const isNew = root.getKeysCount({ start: undefined }) === 0;
    const meta = openGlobal('meta', isNew);
    if (isNew) meta?.putSync(FORMAT_KEY, Buffer.from(String(FORMAT_VERSION)));
    checkFormat(directory, Number(meta?.getBinary(FORMAT_KEY)?.toString()));
    const globals = GLOBAL_NAMES.map((name) => {
      const global = name === 'meta' ? meta : openGlobal(name, isNew);
      if (!global) throw notAStore(directory, `its ${name} global is missing`);
      return [name, global];
    });
    return Object.fromEntries(globals);
  });
}

function checkFormat(directory: string, format: number): void {
  if (format > FORMAT_VERSION) {
    throw new SetupError(
      `The store in ${directory} has format version ${format}, and this fhirhook reads up to ` +
        `${FORMAT_VERSION}. Upgrade fhirhook.`,
    );
  }
  if (format !== FORMAT_VERSION) throw notAStore(directory, `another program wrote ${DATA_FILE}`);
}
