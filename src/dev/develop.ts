/** All that `--dev` adds to a server. Nothing in it is loaded otherwise. */
import { randomBytes } from 'node:crypto';
import type { FastifyInstance } from 'fastify';
import type { OpenRepository } from '../repository/repository.js';
import { CONSOLE_PATH, consoleRoutes } from './console/routes.js';
import { type LoadState, Reloader } from './reload.js';
import { Recorder } from './trace/recorder.js';

export interface Development {
  addRoutes(app: FastifyInstance): PromiseLike<unknown>;
  /** The console's address on a server. The key is in the fragment, which browsers never send. */
  link(serverUrl: string): string;
  /** Stops watching, and waits for a reload under way. */
  close(): Promise<void>;
}

export async function develop(
  repository: OpenRepository,
  onReload: (state: LoadState) => void,
): Promise<Development> {
  const key = randomBytes(16).toString('hex');
  const reloader = await Reloader.start(repository, onReload);
  const parts = { repository, recorder: new Recorder(repository), reloader, key };
  return {
    addRoutes: (app) => app.register(consoleRoutes, { ...parts, prefix: CONSOLE_PATH }),
    link: (serverUrl) => new URL(`${CONSOLE_PATH}#${key}`, serverUrl).href,
    close: () => reloader.close(),
  };
}
