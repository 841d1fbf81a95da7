/** Loads the hook modules again whenever one of their files is saved. */
import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, resolve, sep } from 'node:path';
import { type FSWatcher, watch } from 'chokidar';
import { messageOf } from '../hooks/faults.js';
import type { OpenRepository } from '../repository/repository.js';

export interface LoadState {
  /** When the running set was loaded, in epoch milliseconds. */
  readonly loadedAt: number;
  /** Why the files as they now stand do not load, with file and line. */
  readonly problem: string | undefined;
}

/** Long enough for an editor to write a file in several steps, or to rename one into place. */
const SETTLE_MS = 100;
const CODE = /\.(py|[cm]?[jt]s)$/;
const NOT_HOOKS = /^(\.|test_|conftest\.py$|(node_modules|__pycache__|venv)$)|\.test\./;

export class Reloader {
  state: LoadState = { loadedAt: Date.now(), problem: undefined };
  readonly #repository: OpenRepository;
  readonly #tell: (state: LoadState) => void;
  readonly #watcher: FSWatcher;
  /** Folders and not files, since a save that renames makes a new file. */
  readonly #folders = new Set<string>();
  #timer: NodeJS.Timeout | undefined;
  #loading: Promise<void> = Promise.resolve();
  #due = false;

  private constructor(repository: OpenRepository, tell: (state: LoadState) => void) {
    const { log } = repository.engine;
    this.#repository = repository;
    this.#tell = tell;
    this.#watcher = watch(this.#newFolders(), {
      ignoreInitial: true,
      depth: 1,
      ignorePermissionErrors: true,
      ignored: (path, stats) => this.#ignores(path, stats?.isFile()),
    });
    this.#watcher.on('error', (err) => log.warn({ err }, 'Hook files cannot be watched'));
    this.#watcher.on('all', (event, path) => {
      if (event.endsWith('Dir') || this.#ignores(path, true)) return;
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#queue(), SETTLE_MS);
    });
  }

  /** `tell` hears how each reload went. */
  static async start(repository: OpenRepository, tell: (state: LoadState) => void) {
    const reloader = new Reloader(repository, tell);
    if (reloader.#folders.size > 0) {
      await new Promise<void>((ready) => reloader.#watcher.once('ready', ready));
    }
    return reloader;
  }

  async close(): Promise<void> {
    this.#watcher.removeAllListeners('all');
    clearTimeout(this.#timer);
    await this.#loading;
    await this.#watcher.close();
  }

  /** However many saves come during a load, one more load follows it. */
  #queue(): void {
    if (this.#due) return;
    this.#due = true;
    this.#loading = this.#loading.then(() => this.#reload());
  }

  async #reload(): Promise<void> {
    this.#due = false;
    try {
      await this.#repository.loadHooks();
      this.state = { loadedAt: Date.now(), problem: undefined };
    } catch (error) {
      this.state = { ...this.state, problem: messageOf(error).replaceAll(resolve() + sep, '') };
    }
    this.#watcher.add(this.#newFolders());
    this.#tell(this.state);
  }

  #newFolders(): string[] {
    const { engine, sources } = this.#repository;
    const folders = [...engine.settings.hooks, ...sources]
      .filter((path) => existsSync(path))
      .map((path) => realpathSync(path))
      .map((path) => (statSync(path).isDirectory() ? path : dirname(path)));
    const added = [...new Set(folders)].filter((folder) => !this.#folders.has(folder));
    for (const folder of added) this.#folders.add(folder);
    return added;
  }

  /** Data counts only if a module imports it, or a hook that writes a file would reload for ever. */
  #ignores(path: string, isFile: boolean | undefined): boolean {
    if (this.#folders.has(path) || this.#repository.sources.has(path)) return false;
    return NOT_HOOKS.test(basename(path)) || (isFile === true && !CODE.test(path));
  }
}
