import { createLog, type Log } from './log.js';
import { BUILT_IN_OPERATIONS } from './operations/built-in.js';
import type { Repository } from './repository/messages.js';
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

export async function openRepository({
  log,
  ...options
}: RepositoryOptions): Promise<OpenRepository> {
  const settings = resolveSettings(REPOSITORY_SETTINGS, options);
  return OpenRepository.open(settings, BUILT_IN_OPERATIONS, log ?? createLog('warn'));
}
