/**
 * Starts a Python process over pythonia. Its entry module holds one interpreter for the whole
 * process, so each repository builds its own from the two classes behind that module.
 */
import { type ChildProcess, spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';

/** A Python object, by pythonia's number for it. The built-ins are 0. */
export interface Handle {
  readonly ffid: number;
}

interface Bridge {
  call(
    ffid: number,
    path: string[],
    args: unknown[],
    kwargs: undefined,
    set: false,
    timeout: number,
  ): Promise<unknown>;
  end(): void;
}

export interface Pythonia {
  readonly child: ChildProcess;
  /** Never settles if the process dies first. */
  call(target: Handle, method: string, ...args: unknown[]): Promise<unknown>;
}

export function startPythonia(python: string): Pythonia {
  const require = createRequire(import.meta.url);
  // With DEBUG set to anything, pythonia would print every message, patient data included.
  const { StdioCom, Bridge } = withEnvironment({ DEBUG: undefined }, () => ({
    ...require('pythonia/src/pythonia/IpcPipeCom.js'),
    ...require('pythonia/src/pythonia/Bridge.js'),
  }));
  const settings = { PYTHON_BIN: python, PYTHONUTF8: '1', PYTHONDONTWRITEBYTECODE: '1' };
  const com: { proc: ChildProcess } = withEnvironment(settings, () => new StdioCom());
  const bridge: Bridge = new Bridge(com);
  // Stops the timer that frees Python objects. The few made here last as long as the process.
  bridge.end();
  const child = com.proc;
  child.unref();
  child.channel?.unref();
  guard(child);
  return {
    child,
    call: ({ ffid }, method, ...args) =>
      bridge.call(ffid, [method], args, undefined, false, Infinity),
  };
}

/** pythonia takes its settings from the environment alone. */
function withEnvironment<T>(settings: Record<string, string | undefined>, work: () => T): T {
  const assign = (name: string, value: string | undefined) => {
    if (value === undefined) delete process.env[name];
    else process.env[name] = value;
  };
  const before = Object.keys(settings).map((name) => [name, process.env[name]] as const);
  for (const [name, value] of Object.entries(settings)) assign(name, value);
  try {
    return work();
  } finally {
    for (const [name, value] of before) assign(name, value);
  }
}

/**
 * A killed server cleans nothing up, and a Python that spins holding the GIL notices nothing. So a
 * shell waits for this process's end of a pipe to close, and then kills the interpreter.
 */
function guard(child: ChildProcess): void {
  if (child.pid === undefined) return;
  const script = 'trap "" INT TERM HUP QUIT; read -r line; kill -9 "$1"';
  const shell = spawn('/bin/sh', ['-c', script, 'fhirhook-guard', String(child.pid)], {
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  // With no shell, Python still ends when it sees its channel close.
  shell.on('error', () => {});
  shell.unref();
  (shell.stdin as Socket | null)?.unref();
  child.once('exit', () => shell.kill('SIGKILL'));
}
