// The writes. Their patient, codes and dates are their own, so that no search's answer changes.
import { sendOnce } from '../client/drive.js';
import { expectEqual, holds } from '../client/probe.js';
import { contentOf } from '../data/facts.js';
import { concept } from '../data/generate.js';
import { bundleProbe, countOf } from './import.js';
import { CLIENTS, referenceTo } from './reads.js';

const SYSTEM = 'urn:fhirhook:bench';
const DISTINCT_CREATES = 64 * CLIENTS;
/** A multiple of the clients, so that no two of them update the same resource. */
const UPDATED = 8 * CLIENTS;
const LARGE_TRANSACTION = 5000;

/** @param {import('./reads.js').Scene} scene */
export async function create(scene) {
  const subject = await newSubject(scene);
  const probes = observations(subject, DISTINCT_CREATES).map((resource) =>
    writeProbe(scene, 'POST', 'Observation', resource),
  );
  return { probes, clients: CLIENTS, audit: (sent) => expectStored(scene, subject, sent) };
}

/** Each resource swings between two values, because a server may skip a write that changes nothing. */
export async function update(scene) {
  const { endpoint } = scene;
  const resources = observations(await newSubject(scene), 2 * UPDATED);
  const ids = new Map();
  const probe = transactionProbe(endpoint, resources.slice(UPDATED), ids);
  await sendOnce(endpoint, { probes: [probe], clients: 1 });

  const acknowledged = new Map();
  const probes = resources.map((content, n) => {
    const path = ids.get(n % UPDATED);
    const probe = writeProbe(scene, 'PUT', path, { ...content, id: path.split('/')[1] });
    const glance = (body) => {
      acknowledged.set(path, content);
      return probe.glance(body);
    };
    return { ...probe, glance };
  });
  async function audit() {
    for (const [path, content] of acknowledged) {
      const { json } = await endpoint.call('GET', path);
      expectEqual(contentOf(json), contentOf(content), `Wrong answer: the stored ${path}`);
    }
  }
  return { probes, clients: CLIENTS, audit };
}

export async function largeTransaction(scene) {
  const subject = await newSubject(scene);
  const size = Math.min(LARGE_TRANSACTION, scene.facts.resources);
  const probes = [transactionProbe(scene.endpoint, observations(subject, size))];
  return { probes, clients: 1, audit: (sent) => expectStored(scene, subject, sent * size) };
}

function writeProbe({ endpoint, hooked }, method, path, resource) {
  return {
    request: endpoint.request(method, path, resource),
    status: method === 'POST' ? 201 : 200,
    glance: holds(resource.effectiveDateTime.slice(0, 10)),
    verify(written) {
      expectEqual(contentOf(written), contentOf(resource), 'the content');
      expectEqual(written.meta?.tag?.[0].code, hooked ? 'hooked' : undefined, 'the tag');
    },
  };
}

/** Its entries are keyed by their position. */
function transactionProbe(endpoint, resources, ids) {
  const request = { method: 'POST', url: 'Observation' };
  const entry = resources.map((resource) => ({ resource, request }));
  const entries = resources.map((_, key) => ({ key, type: 'Observation' }));
  return bundleProbe(
    endpoint,
    { resourceType: 'Bundle', type: 'transaction', entry },
    entries,
    ids,
  );
}

async function newSubject({ endpoint }) {
  const { json } = await endpoint.call('POST', 'Patient', {
    resourceType: 'Patient',
    active: true,
  });
  return referenceTo(json);
}

async function expectStored({ endpoint }, subject, acknowledged) {
  const stored = await countOf(endpoint, 'Observation', `&subject=${subject}`);
  expectEqual(stored, acknowledged, 'Wrong answer: the number of acknowledged writes stored');
}

/** Of the size and shape of Synthea's, a day apart from 1800 on. */
function observations(subject, count) {
  return Array.from({ length: count }, (_, n) => {
    const time = `${new Date(Date.UTC(1800, 0, 1 + n)).toISOString().slice(0, 10)}T12:00:00Z`;
    return {
      resourceType: 'Observation',
      status: 'final',
      category: [concept(SYSTEM, 'written', 'Written by the benchmark')],
      code: concept(SYSTEM, `measure-${n % 16}`, 'A measure of the benchmark'),
      subject: { reference: subject },
      effectiveDateTime: time,
      issued: time,
      valueQuantity: {
        value: n + 0.5,
        unit: 'kg',
        system: 'http://unitsofmeasure.org',
        code: 'kg',
      },
    };
  });
}
