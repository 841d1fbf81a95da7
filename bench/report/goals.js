// The ratios that fhirhook is meant to reach, each between two figures of one run.
import { SCALE } from '../stages/loading.js';
import { SCALED, SEARCHES } from '../work/workloads.js';

const rate = (server, work) => (figures) => figures[server]?.[work]?.perSecond;
const field = (server, work, name) => (figures) => figures[server]?.[work]?.[name];
const atLeast = (bound, name, over, under) => ({ name, over, under, atLeast: bound });
const atMost = (bound, name, over, under) => ({ name, over, under, atMost: bound });

const timesHapi = (bound, server) => (work) =>
  atLeast(bound, `${work}: ${server} / hapi`, rate(server, work), rate('hapi', work));
const fifthOfHapi = (name, ...path) =>
  atMost(0.2, `${name}: lmdb / hapi`, field('lmdb', ...path), field('hapi', ...path));
/** The rate of the server that a workload took turns with. */
const against = (server, work) => (figures) => figures[server]?.[work]?.against.perSecond;
const ofPlainRead = (bound, work) =>
  atLeast(bound, `${work} / read`, rate('lmdb', work), against('lmdb', work));
const LARGE = `lmdb-${SCALE}x`;
const atScale = (work, small) =>
  atMost(1.5, `${work}: time at ${SCALE}x / 1x`, small, rate(LARGE, work));

const GOALS = [
  ...['import', 'read', 'create', ...Object.keys(SEARCHES)].map(timesHapi(5, 'lmdb')),
  fifthOfHapi('peak memory, server alone', 'memory', 'server'),
  fifthOfHapi('peak memory with database', 'memory', 'withDatabase'),
  fifthOfHapi('start-up', 'startup', 'seconds'),
  atLeast(0.6, 'read / bare route', against('baseline', 'bare'), rate('baseline', 'bare')),
  atMost(8, 'load time / bare parse', rate('baseline', 'parse'), rate('lmdb', 'load')),
  ofPlainRead(0.7, 'hook-ts-read'),
  ofPlainRead(0.35, 'hook-py-read'),
  ...Object.keys(SCALED).map((work) => atScale(work, against(LARGE, work))),
  atScale('load', rate('lmdb', 'load')),
  ...['import', 'read', ...Object.keys(SEARCHES)].map(timesHapi(2, 'postgres')),
];

/** Every goal. One whose figures this run lacks has no `ratio` and no `met`. */
export function judge(figures) {
  return GOALS.map(({ over, under, ...goal }) => {
    const ratio = over(figures) / under(figures);
    if (Number.isNaN(ratio)) return goal;
    return { ...goal, ratio, met: goal.atLeast ? ratio >= goal.atLeast : ratio <= goal.atMost };
  });
}
