// Sends probes, checks their answers and times them.
import { setTimeout as sleep } from 'node:timers/promises';
import { Clock } from './clock.js';
import { glanceAt, verify } from './probe.js';

/** Answers put aside during a measurement, to be verified after it. */
const SAMPLES = 50;
const ROUNDS = 10;

/**
 * @typedef {import('./endpoint.js').Endpoint} Endpoint
 * @typedef {import('./probe.js').Probe} Probe
 *
 * @typedef {object} Job
 * @property {Probe[]} probes Client `c` sends probes `c`, `c + clients` and so on, round and round.
 * @property {number} clients Each sends its next request as soon as the last is answered.
 * @property {(sent: number) => Promise<void>} [audit] Checks what the job left in the store.
 */

/**
 * Warms up, and then measures.
 * @param {Endpoint} endpoint
 * @param {Job} job
 * @param {{ warmup: number, seconds: number }} durations
 * @param {() => Promise<unknown>} [measured] Awaited before the checks, which keep this process busy.
 */
export async function drive(endpoint, job, { warmup, seconds }, measured) {
  const run = new Run(endpoint, job);
  await run.warmUp(warmup);
  await run.measure(seconds, SAMPLES);
  await measured?.();
  return run.finish();
}

/**
 * Measures servers in short turns, so that a slow spell of the machine falls on all alike.
 * @param {[Endpoint, Job][]} sides
 */
export async function driveInTurns(sides, { warmup, seconds }) {
  const runs = sides.map(([endpoint, job]) => new Run(endpoint, job));
  for (const run of runs) await run.warmUp(warmup);
  for (let round = 0; round < ROUNDS; round++) {
    for (const run of runs) await run.measure(seconds / ROUNDS, SAMPLES / ROUNDS);
  }
  return Promise.all(runs.map((run) => run.finish()));
}

class Run {
  #endpoint;
  #job;
  #turns;
  #sent = 0;
  #latencies = [];
  #samples = [];
  #clock = new Clock();

  constructor(endpoint, job) {
    this.#endpoint = endpoint;
    this.#job = job;
    this.#turns = Array.from({ length: job.clients }, (_, client) => client);
  }

  /** Verifies the first answer to every probe that is reached. */
  async warmUp(seconds) {
    const unseen = new Set(this.#job.probes);
    if (seconds === 0) return;
    await this.#sendFor(seconds, (probe, body) => unseen.delete(probe) && verify(probe, body));
  }

  measure(seconds, samples) {
    let nextSample = 0;
    return this.#clock.time(() =>
      this.#sendFor(seconds, (probe, body, latency, now) => {
        this.#latencies.push(latency);
        if (now < nextSample) return;
        this.#samples.push([probe, Buffer.from(body)]);
        nextSample = now + (seconds * 1000) / samples;
      }),
    );
  }

  async finish() {
    for (const [probe, body] of this.#samples) verify(probe, body);
    await this.#job.audit?.(this.#sent);
    return this.#clock.figureOf(this.#latencies);
  }

  #sendFor(seconds, onAnswer) {
    const { probes, clients } = this.#job;
    const turns = this.#turns;
    const end = performance.now() + seconds * 1000;
    return onConnections(this.#endpoint, clients, async (connection, client) => {
      for (let now = 0; now < end; turns[client] += clients, this.#sent++) {
        const probe = probes[turns[client] % probes.length];
        const asked = performance.now();
        const answer = await connection.send(probe.request);
        now = performance.now();
        glanceAt(probe, answer);
        onAnswer(probe, answer.body, now - asked, now);
      }
    });
  }
}

/**
 * Sends a probe every `intervalMs` until `other` settles. A request that had to wait for its turn
 * is timed from when it was due, so that a freeze counts against every request that it held up.
 * @param {Endpoint} endpoint
 * @param {Job} job
 */
export async function pace(endpoint, { probes, clients }, intervalMs, other) {
  const start = performance.now();
  const dueAt = (turn) => start + turn * intervalMs;
  let end;
  let turn = 0;
  const latencies = [];
  const clock = new Clock();
  const pacing = onConnections(endpoint, clients, async (connection) => {
    do {
      const [due, probe] = [dueAt(turn), probes[turn++ % probes.length]];
      const early = due - performance.now();
      if (early > 0) await sleep(early);
      const asked = early > 0 ? performance.now() : due;
      const answer = await connection.send(probe.request);
      latencies.push(performance.now() - asked);
      glanceAt(probe, answer);
    } while (!end);
  });
  const stop = () => {
    end = performance.now();
  };
  await clock.time(() => Promise.all([pacing, other.finally(stop)]));
  // A backlog could take minutes to send. Its requests count for as long as they have waited.
  for (; dueAt(turn) < end; turn++) latencies.push(performance.now() - dueAt(turn));
  return clock.figureOf(latencies);
}

/**
 * Sends each probe once, and verifies every answer afterwards.
 * @param {Endpoint} endpoint
 * @param {Job} job
 */
export async function sendOnce(endpoint, { probes, clients }) {
  const queue = probes.values();
  const latencies = [];
  const answers = [];
  const clock = new Clock();
  const work = async (connection) => {
    for (const probe of queue) {
      const asked = performance.now();
      const answer = await connection.send(probe.request);
      latencies.push(performance.now() - asked);
      glanceAt(probe, answer);
      answers.push([probe, Buffer.from(answer.body)]);
    }
  };
  await clock.time(() => onConnections(endpoint, clients, work));
  for (const [probe, body] of answers) verify(probe, body);
  return clock.figureOf(latencies);
}

async function onConnections(endpoint, count, run) {
  const connections = Array.from({ length: count }, () => endpoint.connect());
  try {
    await Promise.all(connections.map(run));
  } finally {
    for (const connection of connections) connection.close();
  }
}
