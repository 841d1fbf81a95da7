// Runs only with FHIR_TEST_SOAK_MINUTES set, on Linux.
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { bundleOf, entry } from '../support/client.js';
import { observation, patient, times } from '../support/resources.js';
import { startServer } from '../support/server.js';

const MINUTES = Number(process.env.FHIR_TEST_SOAK_MINUTES ?? 0);
const SAMPLES = 40;

const sources = {
  'soak.py': `
    import os
    from fhirhook import fhir, get_request_context

    @fhir.on_before_request
    def begin(service, request, body, timeout):
        get_request_context().scratch = bytearray(10_000)

    @fhir.on_before_create("Observation")
    def tag(service, request, body, timeout):
        if not service.interactions.read("Patient", body["subject"]["reference"].split("/")[1]):
            raise ValueError("Unknown patient")
        body["meta"] = {"tag": [{"code": "checked"}]}

    @fhir.on_after_read
    async def mask(resource):
        resource.pop("telecom", None)
        return True

    @fhir.on_after_request
    def end(service, request, response, body):
        response.headers["python"] = str(os.getpid())`,
};

/** In megabytes, without the store's mapped file, which the kernel can take back. */
function ownMemory(pid) {
  return Number(/RssAnon:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

test.skipIf(!MINUTES)(
  'memory stays flat in both processes',
  { timeout: (MINUTES + 2) * 60_000 },
  async () => {
    const server = await startServer({ sources });
    const { headers } = await server.put(
      'Patient/p',
      patient({ id: 'p', telecom: [{ value: '1' }] }),
    );
    const about = (id) => observation({ subject: { reference: `Patient/${id}` } });
    const steps = [
      [200, () => server.get('Patient/p')],
      [201, () => server.post('Observation', about('p'))],
      [400, () => server.post('Observation', about('nobody'))],
      [200, () => server.get('Observation?patient=p&_count=10')],
      [
        200,
        () =>
          server.post(
            '',
            bundleOf(
              'transaction',
              times(3, () => entry('POST', 'Observation', about('p'))),
            ),
          ),
      ],
    ] as const;
    let requests = 0;
    let running = true;
    const clients = times(16, async () => {
      while (running) {
        const [status, send] = steps[requests++ % steps.length];
        expect((await send()).status).toBe(status);
      }
    });
    const samples = { node: [], python: [] };
    for (let n = 0; n < SAMPLES; n++) {
      await setTimeout((MINUTES * 60_000) / SAMPLES);
      samples.node.push(ownMemory(server.child.pid));
      samples.python.push(ownMemory(headers.python));
    }
    running = false;
    await Promise.all(clients);
    for (const [name, values] of Object.entries(samples)) {
      // The first quarter is the warm-up.
      const [early, late] = [
        median(values.slice(SAMPLES / 4, SAMPLES / 2)),
        median(values.slice(-SAMPLES / 4)),
      ];
      console.info(
        `${name}: ${early.toFixed(0)} MB, then ${late.toFixed(0)} MB, over ${requests} requests`,
      );
      expect(late, name).toBeLessThan(early * 1.15);
    }
  },
);
