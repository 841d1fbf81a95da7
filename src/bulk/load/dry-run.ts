/** A target that validates and runs the hooks up to the commit, and then forgets the write. */
import type { Hooks, Point } from '../../hooks/hooks.js';
import type { OpenRepository } from '../../repository/repository.js';
import type { Store } from '../../store/store.js';
import { repositoryTarget, type Target } from './target.js';

/** These would tell the world of a write that never happened. */
const AFTER_COMMIT: readonly Point[] = [
  'onAfterCreate',
  'onAfterUpdate',
  'onAfterDelete',
  'onAfterRequest',
];

/**
 * Takes over a repository that was opened on an empty store of its own, so that what its modules
 * wrote at start-up went nowhere. From here on it reads `real`, if there is such a store.
 */
export function dryRunTarget(repository: OpenRepository, real: Store | undefined): Target {
  const { store: empty, hooks } = repository.engine;
  const source = real ?? empty;
  const store: Store = {
    read: (...args) => source.read(...args),
    search: (query) => source.search(query),
    count: (...args) => source.count(...args),
    history: (query) => source.history(query),
    getGlobal: (key) => source.getGlobal(key),
    globalChildren: (...args) => source.globalChildren(...args),
    commit: async () => undefined,
    reindex: async () => {},
    close: async () => void (await Promise.all([empty.close(), real?.close()])),
  };
  const harmless: Hooks = {
    ...hooks,
    // A facade would write to its own system.
    facades: new Map(),
    has: (point, type) => !AFTER_COMMIT.includes(point) && hooks.has(point, type),
  };
  Object.assign(repository.engine, { store, hooks: harmless });
  return { kind: 'dry-run', send: repositoryTarget(repository).send };
}
