import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { SaxesParser } from 'saxes';
import { describe, expect, it } from 'vitest';
import { numberText, parseJson } from '#dist/fhir/json.js';
import { Invalid } from '#dist/fhir/outcome.js';
import { parseXml } from '#dist/fhir/xml/read.js';
import { toXml } from '#dist/fhir/xml/write.js';
import { instanceExamples } from '../../support/examples.js';

const DATA = process.env.FHIR_TEST_DATA;
const read = (folder, file) => readFileSync(join(folder, file), 'utf8').replace(/^\ufeff/, '');

/** The paths at which two values differ, be it only in a decimal's digits. */
function differences(a, b, path = '') {
  return [...new Set([...Object.keys(a), ...Object.keys(b)])].flatMap((key) => {
    const [x, y] = [a[key], b[key]];
    if (x && y && typeof x === 'object' && x.constructor === y.constructor) {
      return differences(x, y, `${path}.${key}`);
    }
    return x === y && numberText(a, key) === numberText(b, key) ? [] : [`${path}.${key}`];
  });
}

describe('JSON -> XML -> JSON', () => {
  it("keeps HL7's examples digit for digit, and their narratives byte for byte", () => {
    const examples = [...instanceExamples()];
    expect(examples.length).toBeGreaterThan(700);
    const changed = examples.flatMap(({ name, text }, index) => {
      const resource = parseJson(text);
      return differences(resource, parseXml(toXml(resource, { pretty: index % 2 === 0 })), name);
    });
    expect(changed).toEqual([]);
  }, 120_000);

  it('keeps any text, any digits and any mix of values and twins', () => {
    const unit = fc.oneof(
      fc.constantFrom(...'\t\n\r <>&"\';#]'),
      fc.string({ unit: 'grapheme', minLength: 1, maxLength: 1 }),
    );
    const text = fc.string({ unit, minLength: 1 });
    const decimal = fc.stringMatching(/^-?(0|[1-9]\d{0,20})(\.\d{1,20})?([eE][+-]?\d{1,2})?$/);
    const item = fc.tuple(fc.option(text), fc.option(text, { freq: 2 }));
    const items = fc.array(item.filter(([value, id]) => value !== null || id !== null));
    const unlessAllNull = (list) => (list.some((value) => value !== null) ? list : undefined);
    fc.assert(
      fc.property(items, decimal, fc.boolean(), (given, digits, pretty) => {
        const name = JSON.stringify({
          given: unlessAllNull(given.map(([value]) => value)),
          _given: unlessAllNull(given.map(([, id]) => id && { id })),
        });
        const patient = parseJson(`{"resourceType":"Patient","name":[${name}],
          "extension":[{"url":"urn:a","valueDecimal":${digits}}]}`);
        expect(differences(patient, parseXml(toXml(patient, { pretty })))).toEqual([]);
      }),
      { seed: 1, numRuns: 300 },
    );
  });
});

describe.skipIf(!DATA)('XML that others wrote', () => {
  it('agrees with its JSON twin', () => {
    const folder = join(DATA, 'xml');
    const files = readdirSync(folder).filter((file) => file.endsWith('.xml'));
    expect(files.length).toBeGreaterThan(50);
    // The twins were published with other tags, other white space, and quotes spelt as &quot;.
    const normal = (resource) =>
      JSON.parse(JSON.stringify(resource), (key, value) => {
        if (typeof value === 'string') return value.replace(/\s+/g, '').replaceAll('&quot;', '"');
        if (key !== 'meta') return value;
        const { tag, security, ...meta } = value;
        return Object.keys(meta).length > 0 ? meta : undefined;
      });
    const changed = files.flatMap((file) => {
      const json = parseJson(read(folder, file.replace(/xml$/, 'json')));
      return differences(normal(json), normal(parseXml(read(folder, file))), file);
    });
    expect(changed).toEqual([]);
  });
});

describe('fuzzing', () => {
  const fragment = fc.constantFrom(
    ...'< > / " & = \0 \ud800 <!-- --> <![CDATA[ ]]> <?a ?> &#0; x: <div> </div> <div/>'.split(' '),
    ...['<contained>', '<Flag/>', '<__proto__/>', '<given/>', ' id="a"', ' xmlns=""', '</text>'],
  );

  it('parseXml answers damaged XML with a resource or with Invalid', () => {
    const example = [...instanceExamples()].find(({ name }) => name === 'Patient-example');
    const xml = toXml(parseJson(example.text));
    const edit = fc.tuple(fc.nat(xml.length), fc.nat(20), fragment, fc.boolean());
    let accepted = 0;
    fc.assert(
      fc.property(fc.array(edit, { minLength: 1, maxLength: 2 }), (edits) => {
        const damaged = edits.reduce((text, [near, cut, added, betweenTags]) => {
          const at = betweenTags ? text.indexOf('>', near) + 1 : near;
          return text.slice(0, at) + added + text.slice(betweenTags ? at : at + cut);
        }, xml);
        let resource;
        try {
          resource = parseXml(damaged);
        } catch (error) {
          expect(error).toBeInstanceOf(Invalid);
          return;
        }
        accepted++;
        expect(parseXml(toXml(resource))).toEqual(resource);
      }),
      { seed: 1, numRuns: 1500 },
    );
    expect(accepted).toBeGreaterThan(10);
  });

  it('toXml writes well-formed XML for any object', () => {
    const text = fc.string({ unit: fragment, maxLength: 4 });
    const names = 'resourceType id text div name given _given contained extension url valueDecimal';
    const key = fc.oneof(fc.constantFrom(...names.split(' ')), text);
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 4 },
        fc.oneof(text, fc.constantFrom(null, undefined, Number.NaN, 1, true, 'Flag')),
        fc.array(tie('value'), { maxLength: 3 }),
        fc.dictionary(key, tie('value')),
      ),
    }));
    fc.assert(
      fc.property(fc.dictionary(key, value), text, (fields, inner) => {
        const div = `<div>${inner}</div>`;
        const xml = toXml({ text: { div }, ...fields, resourceType: 'Patient' });
        expect(() => new SaxesParser({ xmlns: true }).write(xml).close()).not.toThrow();
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});
