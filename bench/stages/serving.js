// One target from start to end: import, the workloads, start-up, and for LMDB the hooks.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { progress } from '../progress.js';
import { watchMemory } from '../servers/memory.js';
import { serve } from '../servers/process.js';
import { TARGETS } from '../servers/targets.js';
import { importAll } from '../work/import.js';
import { observationsToRead, read } from '../work/reads.js';
import { BUSY, COMMON, hooked } from '../work/workloads.js';

const at = (path) => fileURLToPath(new URL(path, import.meta.url));
const LANGUAGES = ['ts', 'py'];
/** A start is timed three times, unless it is as slow as this. */
const SLOW_START_SECONDS = 5;

/** @param {import('../session.js').Session} session */
export async function measureTarget(session, name) {
  const own = name === 'lmdb' ? { bare: true, ...hooked('ts'), ...hooked('py') } : {};
  if (!session.wantsAny({ import: true, startup: true, ...COMMON, ...BUSY, ...own })) return;
  const { open, warmup } = TARGETS[name];
  const { facts, options } = session;
  const label = name === 'url' ? `url-${options.url.replace(/\W+/g, '-')}` : name;
  const store = session.store(label, 'import');
  progress(`${name}: starting`);
  const target = await open(store.folder, options);
  const server = await target.start();
  const peakMemory = watchMemory(server.pid, target.databasePid);

  const { ids, figure, bytes } = store.kept ?? (await fill(session, name, target, server, store));
  session.record(name, 'import', figure);
  if (bytes) session.record(name, 'disk', { bytesPerResource: bytes / facts.resources });

  const scene = { endpoint: server.endpoint, facts, ids };
  await session.measure(name, scene, COMMON, warmup);
  session.record(name, 'memory', peakMemory());
  await session.measure(name, scene, BUSY, warmup);
  if (own.bare && session.wants('bare')) await measureBareRoute(session, scene);
  await server.stop();

  if (server.pid && session.wants('startup')) {
    progress(`${name}: startup`);
    session.record(name, 'startup', await timeStart(target, ids.get(facts.patients[0].key)));
  }
  if (name === 'lmdb') await measureHooks(session, target, scene);
  await target.close?.();
}

async function fill({ facts }, name, target, { endpoint }, store) {
  progress(`${name}: import`);
  const filled = { ...(await importAll(endpoint, facts)), bytes: await target.settle?.() };
  store.note(filled);
  return filled;
}

/** From the command to the first answered read, with the database already up. */
async function timeStart(target, first) {
  const times = [];
  while (times.length < 3 && !(times[0] > SLOW_START_SECONDS)) {
    const start = performance.now();
    const server = await target.start({ first });
    times.push((performance.now() - start) / 1000);
    await server.stop();
  }
  return { seconds: times.sort((a, b) => a - b)[times.length >> 1] };
}

async function measureHooks(session, target, scene) {
  for (const language of LANGUAGES.filter((language) => session.wantsAny(hooked(language)))) {
    const plain = await target.start();
    const { endpoint, stop } = await target.start({ hooks: at(`../hooks/mask.${language}`) });
    const hookedScene = { ...scene, endpoint, hooked: true };
    const plainScene = { ...scene, endpoint: plain.endpoint };
    await session.compare('lmdb', hookedScene, plainScene, hooked(language), TARGETS.lmdb.warmup);
    await Promise.all([stop(), plain.stop()]);
  }
}

/** The read workload against a route that repeats what fhirhook sent. */
async function measureBareRoute(session, scene) {
  const answers = [];
  for (const { key } of observationsToRead(scene)) {
    const { head, text, json } = await scene.endpoint.call('GET', scene.ids.get(key));
    const headers = [...head.matchAll(/^(content-type|etag|last-modified): (.*)/gim)];
    answers.push({
      id: json.id,
      text,
      headers: Object.fromEntries(headers.map((h) => h.slice(1))),
    });
  }
  const file = join(session.folder, 'answers.json');
  writeFileSync(file, JSON.stringify(answers));
  const { endpoint, stop } = await serve({
    command: (port) => [process.execPath, at('../baselines/bare-route.js'), file, port],
    base: '/fhir/r4',
    first: `Observation/${answers[0].id}`,
  });
  const bare = { ...scene, endpoint };
  await session.compare('baseline', bare, scene, { bare: read }, TARGETS.lmdb.warmup);
  await stop();
}
