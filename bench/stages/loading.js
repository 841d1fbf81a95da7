// `fhirhook load` against a bare parse, and the same stores at two sizes.

import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readFacts } from '../data/facts.js';
import { multiply, writeFolder } from '../data/files.js';
import { progress } from '../progress.js';
import { run } from '../servers/process.js';
import { TARGETS } from '../servers/targets.js';
import { expectCounts } from '../work/import.js';
import { survey } from '../work/survey.js';
import { SCALED } from '../work/workloads.js';

export const SCALE = 10;
const BARE_PARSE = fileURLToPath(new URL('../baselines/bare-parse.js', import.meta.url));

/** @param {import('../session.js').Session} session */
export async function measureLoading(session) {
  const { facts, folder, options } = session;
  const scaled = session.wantsAny({ 'scale-load': true, ...SCALED });
  if (session.wants('load')) {
    const seconds = Number(await run([process.execPath, BARE_PARSE, facts.folder]));
    session.record('baseline', 'parse', { seconds, perSecond: facts.resources / seconds });
  } else if (!scaled) return;

  const smallFilledBy = options.only?.includes('scale-load') ? 'scale-load' : 'load';
  const small = await serveLoaded(session, 'lmdb', facts, session.store('loaded', smallFilledBy));
  if (scaled) {
    progress(`Writing the data ${SCALE} times over`);
    const files = writeFolder(join(folder, `files-${SCALE}x`), multiply(facts.folder, SCALE));
    const store = session.store(`loaded-${SCALE}x`, 'scale-load');
    const name = `lmdb-${SCALE}x`;
    const large = await serveLoaded(session, name, readFacts(files), store);
    await session.compare(name, large.scene, small.scene, SCALED, TARGETS.lmdb.warmup);
    await large.stop();
  }
  await small.stop();
}

async function serveLoaded(session, name, facts, store) {
  const target = TARGETS.lmdb.open(store.folder, session.options);
  const figure = store.kept?.figure ?? (await timeLoad(name, target, facts));
  session.record(name, 'load', figure);
  const { endpoint, stop } = await target.start();
  let ids = store.kept?.ids;
  if (!ids) {
    await expectCounts(endpoint, facts);
    ids = await survey(endpoint, facts);
    store.note({ ids, figure });
  }
  return { scene: { endpoint, facts, ids }, stop };
}

/** The whole command, its start-up included. */
async function timeLoad(name, target, { folder, resources }) {
  progress(`${name}: load`);
  const start = performance.now();
  await target.load(folder);
  const seconds = (performance.now() - start) / 1000;
  return { seconds, perSecond: resources / seconds, bytesPerResource: target.settle() / resources };
}
