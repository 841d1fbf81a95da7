import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { nextPath } from '../support/client.js';
import { startServer } from '../support/server.js';

const DATA = process.env.FHIR_TEST_DATA;

const sources = {
  'a_tag.py': `
    from fhirhook import fhir, get_request_context

    @fhir.on_before_create("Observation")
    def tag(service, request, body, timeout):
        body.setdefault("meta", {}).setdefault("tag", []).append({"system": "urn:py", "code": "checked"})
        get_request_context().origin = "from-python"

    @fhir.on_after_read("Patient")
    def mask(resource):
        resource.pop("telecom", None)
        return True`,
  'b_origin.ts': `
    import { fhir } from 'fhirhook';
    fhir.onBeforeCreate('Observation', ({ body, context }) => {
      body.meta.tag.push({ system: 'urn:ts', code: context.origin });
    });`,
};

test.skipIf(!DATA)(
  'Synthea goes in through hooks in both languages, and outlives SIGKILL',
  { timeout: 400_000 },
  async () => {
    const first = await startServer({ sources });
    const expected: any = {};
    const folder = join(DATA, 'synthea');
    for (const name of readdirSync(folder)
      .filter((file) => file.endsWith('.gz'))
      .sort()) {
      const packed = readFileSync(join(folder, name));
      const sent = first.post('', packed, { 'content-encoding': 'gzip', prefer: 'return=minimal' });
      for (const { resource } of JSON.parse(gunzipSync(packed).toString()).entry) {
        expected[resource.resourceType] = (expected[resource.resourceType] ?? 0) + 1;
      }
      expect((await sent).status, name).toBe(200);
    }
    await first.stop('SIGKILL');

    const server = await startServer({ sources, data: first.data });
    const counts = {};
    const stored = new Set();
    const references = new Set<string>();
    const tags = new Set();
    for (let path = '?_count=1000'; path; ) {
      const { json, text } = await server.get(path, { 'accept-encoding': 'identity' });
      for (const [, link] of text.matchAll(/"reference":"([^#"][^"]*)"/g)) references.add(link);
      for (const { resource } of json.entry) {
        const { resourceType: type, id, meta, telecom } = resource;
        counts[type] = (counts[type] ?? 0) + 1;
        stored.add(`${type}/${id}`);
        if (type === 'Observation') tags.add(meta.tag?.map(({ code }) => code).join());
        if (type === 'Patient') expect(telecom).toBeUndefined();
      }
      path = nextPath(json);
    }
    expect(counts).toEqual(expected);
    expect(stored.size).toBe(54_650);
    expect(references.size).toBeGreaterThan(10_000);
    expect([...references].filter((link) => !stored.has(link))).toEqual([]);
    expect([...tags]).toEqual(['checked,from-python']);
    expect(await server.count('Observation?_tag=urn:ts|from-python')).toBe(expected.Observation);
    // The numbers are masked, not lost.
    expect(await server.count('Patient?telecom:missing=false')).toBe(76);
  },
);
