// Child processes, which end with the run.
import { spawn } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../scripts/postgres.js';
import { atEnd } from '../cleanup.js';
import { Endpoint } from '../client/endpoint.js';

const START_LIMIT_MS = 600_000;
const STOP_LIMIT_MS = 10_000;

/** A FHIR_* variable could change a setting unseen, or point the run at a store that matters. */
const ENVIRONMENT = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !name.startsWith('FHIR_')),
);

/**
 * @typedef {object} Server
 * @property {Endpoint} endpoint
 * @property {number} [pid]
 * @property {() => Promise<unknown>} stop
 */

/** Runs a command to its end, and returns the end of its output. */
export async function run(command, env) {
  const child = launch(command, env);
  const code = await child.ended;
  await child.stop();
  if (code !== 0) throw child.failure();
  return child.output();
}

/**
 * Starts a server on a free loopback port, and waits for it to answer.
 * @param {object} server
 * @param {(port: string) => string[]} server.command
 * @param {string} server.base The path of its FHIR base.
 * @param {string} [server.first] The request whose answer shows that it is up. Not `metadata` by
 *   default: building that would cost HAPI time and memory that no workload needs.
 * @param {Record<string, string>} [server.env]
 * @returns {Promise<Server>}
 */
export async function serve({ command, base, first = 'Patient?_count=1', env }) {
  const port = String(await freePort());
  const endpoint = new Endpoint(`http://127.0.0.1:${port}${base}`);
  const child = launch(command(port), env);
  const start = performance.now();
  for (let waited = 0; child.isRunning() && waited < START_LIMIT_MS; ) {
    try {
      await endpoint.call('GET', first);
      return { endpoint, pid: child.pid, stop: child.stop };
    } catch (error) {
      if (error.code !== 'ECONNREFUSED') throw error;
    }
    waited = performance.now() - start;
    // Often enough to time a start to 1%, and seldom enough not to slow it.
    await sleep(Math.max(5, waited / 100));
  }
  throw child.failure();
}

function launch([program, ...args], env) {
  // In a group of its own, so that its workers and interpreters can be ended with it.
  const child = spawn(program, args, {
    env: { ...ENVIRONMENT, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  });
  let output = '';
  let running = true;
  const record = (text) => {
    output = `${output}${text}`.slice(-4000);
  };
  child.stdout.on('data', record);
  child.stderr.on('data', record);
  child.on('error', (error) => record(error.message));
  const ended = new Promise((resolve) => child.on('close', resolve)).finally(() => {
    running = false;
  });
  const stop = atEnd(async () => {
    child.kill('SIGTERM');
    await Promise.race([ended, sleep(STOP_LIMIT_MS, undefined, { ref: false })]);
    if (running) process.kill(-child.pid, 'SIGKILL');
    await ended;
  });
  return {
    pid: child.pid,
    ended,
    stop,
    isRunning: () => running,
    output: () => output,
    failure: () => new Error(`${program} failed:\n${output}`),
  };
}
