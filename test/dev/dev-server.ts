import { realpathSync } from 'node:fs';
import { vi } from 'vitest';
import { modules } from '../support/files.js';
import { startServer } from '../support/server.js';

export const SOON = { timeout: 25_000, interval: 25 };

/** `fhirhook serve --dev --hooks hooks` in a new project with these files. */
export async function startDev(files, args = []) {
  const cwd = realpathSync(modules(files));
  const server = await startServer({ cwd, args: ['--dev', '--hooks', 'hooks', ...args] });
  const [, link] = await vi.waitUntil(
    () => /console is at (\S+)\n/.exec(server.output.stdout),
    SOON,
  );
  const { origin, hash } = new URL(link);
  const key = hash.slice(1);

  async function api(path, body?): Promise<any> {
    const response = await fetch(`${origin}/console/api/${path}`, {
      headers: { 'x-console-key': key, 'content-type': 'application/json' },
      ...(body && { method: 'POST', body: JSON.stringify(body) }),
    });
    return response.json();
  }

  /** Sends a request as the console does, and gives its trace. */
  async function trace(actor, method, path, body?) {
    const { id } = await api('send', { actor, method, path, body: body && JSON.stringify(body) });
    return api(`traces/${id}`);
  }

  return { ...server, cwd, link, origin, key, api, trace };
}
