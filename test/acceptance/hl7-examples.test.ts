import { expect, test } from 'vitest';
import { BROKEN_EXAMPLES, instanceExamples } from '../support/examples.js';
import { startServer } from '../support/server.js';

/** Parses with each number as the text that it was written as, and without what the server sets. */
function content(json) {
  const quoted = json.replace(/"(?:[^"\\]+|\\.)*"|(-?\d[\d.eE+-]*)/g, (all, number) =>
    number ? `"#${number}"` : all,
  );
  const { meta: { versionId: _, lastUpdated: __, ...meta } = {} as any, ...rest } =
    JSON.parse(quoted);
  return { ...rest, meta };
}

test("each of HL7's instance examples is stored and read back digit for digit, as JSON and by way of XML", {
  timeout: 300_000,
}, async () => {
  const server = await startServer();
  const json = { accept: 'application/fhir+json', 'accept-encoding': 'identity' };
  const refused = [];
  let stored = 0;
  const examples = instanceExamples();
  const work = async () => {
    for (const { name, text } of examples) {
      const { resourceType, id } = JSON.parse(text);
      const path = `${resourceType}/${id}`;
      if ((await server.put(path, text, { prefer: 'return=minimal' })).status >= 400) {
        refused.push(name);
        continue;
      }
      const expected = content(text);
      expect(content((await server.get(path, json)).text), name).toEqual(expected);
      const xml = (await server.get(`${path}?_format=xml`)).text;
      const again = await server.put(path, xml, {
        ...json,
        'content-type': 'application/fhir+xml',
      });
      expect(content(again.text), `${name} as XML`).toEqual(expected);
      stored++;
    }
  };
  await Promise.all([work(), work(), work()]);
  expect(refused).toEqual(Object.keys(BROKEN_EXAMPLES));
  expect(stored).toBeGreaterThan(700);
});
