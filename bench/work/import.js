// The bundles over HTTP, as they stand in the files.
import { readFileSync } from 'node:fs';
import { sendOnce } from '../client/drive.js';
import { expectEqual, holds } from '../client/probe.js';
import { resourcesIn } from '../data/facts.js';

const CLIENTS = 4;
/** The share of the patients that goes in before the clock starts, to warm the server up. */
const WARM_UP_SHARE = 0.25;

/**
 * @param {import('../client/endpoint.js').Endpoint} endpoint
 * @param {import('../data/facts.js').Facts} facts
 */
export async function importAll(endpoint, facts) {
  if ((await countOf(endpoint, 'Patient')) > 0) {
    throw new Error('The server must start empty, or the right answers cannot be known');
  }
  const ids = new Map();
  const send = (bundles, clients) => {
    const probes = bundles.map(({ path, entries }) =>
      bundleProbe(endpoint, readFileSync(path), entries, ids),
    );
    return sendOnce(endpoint, { probes, clients });
  };
  const shared = facts.bundles.filter((bundle) => bundle.shared);
  const timed = facts.bundles.filter((bundle) => !bundle.shared);
  const first = timed.splice(0, Math.floor(timed.length * WARM_UP_SHARE));
  await send(shared, 1);
  await send(first, CLIENTS);
  const figure = await send(timed, CLIENTS);
  await expectCounts(endpoint, facts);
  return { ids, figure: { ...figure, perSecond: resourcesIn(timed) / figure.seconds } };
}

/** Posts a bundle of creates. Verifying its answer adds the new ids to `ids`. */
export function bundleProbe(endpoint, bundle, entries, ids = new Map()) {
  return {
    request: endpoint.request('POST', '', bundle),
    status: 200,
    glance: holds('-response"'),
    verify({ entry }) {
      expectEqual(entry?.length, entries.length, 'the number of entries');
      for (const [n, { key, type }] of entries.entries()) {
        const { status, location } = entry[n].response;
        expectEqual(status.slice(0, 3), '201', `the status of entry ${n}`);
        const [foundType, id] = location.split('/_history/')[0].split('/').slice(-2);
        expectEqual(foundType, type, `the type of entry ${n}`);
        ids.set(key, `${type}/${id}`);
      }
    },
  };
}

/** The store must hold as many of each type as the files do. */
export async function expectCounts(endpoint, { bundles }) {
  const counts = new Map();
  for (const { type } of bundles.flatMap(({ entries }) => entries)) {
    counts.set(type, (counts.get(type) ?? 0) + 1);
  }
  for (const [type, count] of counts) {
    expectEqual(await countOf(endpoint, type), count, `Wrong answer: the count of ${type}`);
  }
}

export async function countOf(endpoint, type, criteria = '') {
  return (await endpoint.call('GET', `${type}?_summary=count${criteria}`)).json.total;
}
