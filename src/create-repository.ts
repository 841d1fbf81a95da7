import { EXPORT_OPERATIONS } from './bulk/export/operations.js';
import { sweepExports } from './bulk/export/run.js';
import { createLog, type Log } from './log.js';
import { BUILT_IN_OPERATIONS } from './operations/built-in.js';
import type { Repository } from './repository/messages.js';
import type { Operation } from './repository/operation-table.js';
import { OpenRepository } from './repository/repository.js';
import { REPOSITORY_SETTINGS, type RepositorySettings, resolveSettings } from './settings.js';

export interface RepositoryOptions extends Partial<RepositorySettings> {
  /** A pino logger, or anything of its shape. By default, warnings go to standard error. */
  log?: Log;
}

/** Opens the store and loads the hook modules. Rejects if either cannot be done whole. */
export function createRepository(options: RepositoryOptions = {}): Promise<Repository> {
  return openRepository(options);
}

/** `operations` take the place of the built-in ones of the same name. */
export async function openRepository(
  { log = createLog('warn'), ...options }: RepositoryOptions,
  operations: readonly Operation[] = [],
): Promise<OpenRepository> {
  const settings = resolveSettings(REPOSITORY_SETTINGS, options);
  const builtIn = [...operations, ...BUILT_IN_OPERATIONS, ...EXPORT_OPERATIONS];
  const repository = await OpenRepository.open(settings, builtIn, log);
  sweepExports(repository.engine);
  return repository;
}
