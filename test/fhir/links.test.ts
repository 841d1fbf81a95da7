import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { rewriteLinks } from '#dist/fhir/links.js';

const OLD = 'urn:uuid:0c3151bd-1cbf-4d64-b04d-cd9187a4c6e0';

/** The resource with each OLD link replaced by the name of its kind. */
function rewritten(resource) {
  const copy = JSON.parse(JSON.stringify(resource));
  rewriteLinks(copy, (link, kind) => (link === OLD ? kind : undefined));
  return copy;
}

function narrative(div, replace = (link) => (link === OLD ? 'Patient/1' : undefined)) {
  const resource = { resourceType: 'Basic', text: { div } };
  rewriteLinks(resource, replace);
  return resource.text.div;
}

describe('rewriteLinks', () => {
  it('rewrites references and uris wherever they stand', () => {
    const carePlan = (reference, uri) => ({
      resourceType: 'CarePlan',
      contained: [{ resourceType: 'Media', subject: { reference }, content: { url: uri } }],
      extension: [
        { url: 'urn:a', valueUuid: uri },
        { url: 'urn:b', extension: [{ url: 'c', valueOid: uri }] },
      ],
      instantiatesUri: ['urn:other', null, uri],
      _instantiatesUri: [null, { extension: [{ url: 'urn:a', valueReference: { reference } }] }],
      subject: { identifier: { assigner: { reference } } },
      activity: [{ detail: { goal: [{ reference: 'Goal/1' }, { reference }] } }],
    });
    expect(rewritten(carePlan(OLD, OLD))).toEqual(carePlan('reference', 'uri'));
  });

  it('descends into Parameters', () => {
    const parameters = (reference) => ({
      resourceType: 'Parameters',
      parameter: [{ part: [{ resource: { resourceType: 'Flag', subject: { reference } } }] }],
    });
    expect(rewritten(parameters(OLD))).toEqual(parameters('reference'));
  });

  it('tells a uri that is named reference from a Reference', () => {
    expect(rewritten({ resourceType: 'DetectedIssue', reference: OLD }).reference).toBe('uri');
  });

  it('leaves strings, canonicals, extension urls and the entries of a Bundle alone', () => {
    const carePlan = {
      resourceType: 'CarePlan',
      extension: [{ url: OLD, valueString: OLD }],
      identifier: [{ value: OLD }],
      instantiatesCanonical: [OLD],
      subject: { display: OLD },
    };
    const flag = { resourceType: 'Flag', subject: { reference: OLD } };
    const bundle = { resourceType: 'Bundle', entry: [{ fullUrl: OLD, resource: flag }] };
    expect(rewritten(carePlan)).toEqual(carePlan);
    expect(rewritten(bundle)).toEqual(bundle);
  });

  it('rewrites the href of a link and the src of an image, and nothing else in a narrative', () => {
    const rest = `<p src="${OLD}"> href="${OLD}"</p><a src="${OLD}"/><!-- <a href="${OLD}"> -->`;
    expect(
      narrative(`<a title="a > href='${OLD}'"\nhref = '${OLD}'>x</a><img src="${OLD}"/>${rest}`),
    ).toBe(`<a title="a > href='${OLD}'"\nhref = "Patient/1">x</a><img src="Patient/1"/>${rest}`);
  });

  it('offers a narrative link unescaped, and escapes the answer', () => {
    expect(narrative('<a href="a?b&amp;c&#61;&#x64;"/>', (link) => `${link}"<$&`)).toBe(
      '<a href="a?b&amp;c=d&quot;&lt;$&amp;"/>',
    );
  });

  it.each(['<!--', '<a ', '<a x="', ' ', '<![CDATA['])(
    'gets through a narrative full of %j',
    (part) => {
      const div = `<a ${part.repeat(300_000)}`;
      expect(narrative(div)).toBe(div);
    },
  );

  it('passes over whatever does not fit the definitions', () => {
    const key = fc.constantFrom(
      ...'resourceType contained subject reference text div extension __proto__'.split(' '),
    );
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 4 },
        fc.constantFrom(null, 1, true, 'Flag', 'Reference', 'constructor'),
        fc.array(tie('value'), { maxLength: 3 }),
        fc.dictionary(key, tie('value')),
      ),
    }));
    fc.assert(
      fc.property(fc.dictionary(key, value), (fields) => {
        const resource = { ...fields, resourceType: 'Flag' };
        expect(JSON.stringify(rewritten(resource))).toBe(JSON.stringify(resource));
      }),
      { seed: 1, numRuns: 300 },
    );
  });
});
