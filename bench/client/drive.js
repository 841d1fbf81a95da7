// Sends probes, checks their answers and times them.
import { setTimeout as sleep } from 'node:timers/promises';
import { glanceAt, verify } from './probe.js';

/** Answers put aside during a measurement, to be verified after it. */
const SAMPLES = 50;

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
 * Warms up, verifying the first answer to every probe that is reached, and then measures.
 * @param {Endpoint} endpoint
 * @param {Job} job
 * @param {{ warmup: number, seconds: number }} durations
 * @param {() => Promise<unknown>} [measured] Awaited before the checks, which keep this process busy.
 */
export async function drive(endpoint, { probes, clients, audit }, { warmup, seconds }, measured) {
  const turns = Array.from({ length: clients }, (_, client) => client);
  let sent = 0;
  const runFor = (duration, onAnswer) => {
    const end = performance.now() + duration * 1000;
    return onConnections(endpoint, clients, async (connection, client) => {
      for (let now = 0; now < end; turns[client] += clients, sent++) {
        const probe = probes[turns[client] % probes.length];
        const asked = performance.now();
        const answer = await connection.send(probe.request);
        now = performance.now();
        glanceAt(probe, answer);
        onAnswer(probe, answer.body, now - asked, now);
      }
    });
  };

  const unseen = new Set(probes);
  if (warmup > 0)
    await runFor(warmup, (probe, body) => unseen.delete(probe) && verify(probe, body));

  const latencies = [];
  const samples = [];
  let nextSample = 0;
  const clock = startClock();
  await runFor(seconds, (probe, body, latency, now) => {
    latencies.push(latency);
    if (now < nextSample) return;
    samples.push([probe, Buffer.from(body)]);
    nextSample = now + (seconds * 1000) / SAMPLES;
  });
  const figure = clock.figureOf(latencies);
  await measured?.();
  for (const [probe, body] of samples) verify(probe, body);
  await audit?.(sent);
  return figure;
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
  const clock = startClock();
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
  await Promise.all([pacing, other.finally(stop)]);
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
  const clock = startClock();
  await onConnections(endpoint, clients, async (connection) => {
    for (const probe of queue) {
      const asked = performance.now();
      const answer = await connection.send(probe.request);
      latencies.push(performance.now() - asked);
      glanceAt(probe, answer);
      answers.push([probe, Buffer.from(answer.body)]);
    }
  });
  const figure = clock.figureOf(latencies);
  for (const [probe, body] of answers) verify(probe, body);
  return figure;
}

async function onConnections(endpoint, count, run) {
  const connections = Array.from({ length: count }, () => endpoint.connect());
  try {
    await Promise.all(connections.map(run));
  } finally {
    for (const connection of connections) connection.close();
  }
}

function startClock() {
  const [start, cpu] = [performance.now(), process.cpuUsage()];
  return {
    figureOf(latencies) {
      const seconds = (performance.now() - start) / 1000;
      const { user, system } = process.cpuUsage(cpu);
      const sorted = Float64Array.from(latencies).sort();
      const rank = (share) => sorted[Math.ceil(share * sorted.length) - 1];
      return {
        requests: sorted.length,
        seconds,
        perSecond: sorted.length / seconds,
        p50Ms: rank(0.5),
        p99Ms: rank(0.99),
        maxMs: rank(1),
        clientCores: (user + system) / 1e6 / seconds,
      };
    },
  };
}
