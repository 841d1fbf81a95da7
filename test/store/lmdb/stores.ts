import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { open } from 'lmdb';
import { onTestFinished } from 'vitest';
import { openLmdbStore } from '#dist/store/lmdb/lmdb-store.js';

export async function openStore(folder) {
  const store = await openLmdbStore(folder);
  onTestFinished(() => store.close());
  return store;
}

/** Works on a closed store's globals behind its back. */
export async function withRawGlobals(folder, use) {
  const root = open({ path: folder, noSubdir: false, overlappingSync: false });
  try {
    return use((name) => root.openDB(name, { keyEncoding: 'binary', encoding: 'binary' }));
  } finally {
    await root.close();
  }
}

/** A store in a process of its own. `before` is a shell command that sets that process up. */
export async function startPeer(folder, before = 'true') {
  const script = fileURLToPath(new URL('peer.js', import.meta.url));
  const child = spawn(
    'sh',
    ['-c', `${before} && exec "$@"`, 'sh', process.execPath, script, folder],
    {
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      serialization: 'advanced',
    },
  );
  const exited = once(child, 'exit');
  const kill = () => {
    child.kill('SIGKILL');
    return exited;
  };
  onTestFinished(async () => void (await kill()));
  const died = exited.then(() => Promise.reject(new Error('The peer died')));
  await Promise.race([once(child, 'message'), died]);

  const calls: any[] = [];
  child.on('message', ({ call, result, error }: any) =>
    error ? calls[call].reject(error) : calls[call].resolve(result),
  );
  const remote =
    (method) =>
    (...parameters): Promise<any> =>
      Promise.race([
        died,
        new Promise((resolve, reject) => {
          child.send({ call: calls.push({ resolve, reject }) - 1, method, parameters }, () => {});
        }),
      ]);
  return { commit: remote('commit'), read: remote('read'), count: remote('count'), kill };
}
