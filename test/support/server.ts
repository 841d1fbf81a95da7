import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { clientOf } from './client.js';
import { atEnd, folder, modules } from './files.js';
import { storeOf } from './store.js';

export const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** `migrate` is the one command that reads the folder itself, whatever the store under test. */
function storeFlags(args) {
  const at = args.indexOf('--data');
  const store = at >= 0 && args[0] !== 'migrate' && storeOf(args[at + 1]).store;
  return store && !args.includes('--store') ? ['--store', store] : [];
}

/** Starts the command. `ended` resolves with its exit code and output. */
export function spawnCli(args, { env, input, ...options }: any = {}) {
  const child = spawn(process.execPath, [CLI, ...args, ...storeFlags(args)], {
    env: { ...process.env, ...env },
    ...options,
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  child.stdin.end(input);
  const exited = once(child, 'exit');
  const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));
  atEnd(() => child.kill('SIGKILL') && exited);
  return { child, output, ended };
}

export function runCli(args, options?) {
  return spawnCli(args, options).ended;
}

/** A real server process on a free port, killed when the test file ends. */
export async function startServer({ data = folder(), sources, args = [], ...options }: any = {}) {
  const hooks = sources ? ['--hooks', modules(sources)] : [];
  const running = spawnCli(['serve', '--port', '0', '--data', data, ...hooks, ...args], options);
  const { child, output, ended } = running;
  const url: string = await new Promise((resolve, reject) => {
    child.stdout.on('data', () => {
      const found = /serving (http\S+) /.exec(output.stdout);
      if (found) resolve(found[1]);
    });
    ended.then(() => reject(new Error(`The server did not start: ${output.stderr}`)));
  });
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal as any);
    return ended;
  };
  return { ...httpClient(url), ...running, url, data, stop };
}

export function httpClient(url, sharedHeaders = {}) {
  return clientOf(async (method, path, body, headers) => {
    const raw = body === undefined || typeof body === 'string' || body instanceof Uint8Array;
    const response = await fetch(path && path[0] !== '?' ? `${url}/${path}` : url + path, {
      method,
      body: raw ? body : JSON.stringify(body),
      headers: {
        ...(body !== undefined && { 'content-type': 'application/fhir+json' }),
        ...sharedHeaders,
        ...headers,
      },
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    const text = bytes.toString();
    const isJson = text && /\bjson/.test(response.headers.get('content-type'));
    const json = isJson ? JSON.parse(text) : undefined;
    return {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      json,
      text,
      bytes,
    };
  });
}
