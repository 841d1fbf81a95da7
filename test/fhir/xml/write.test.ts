import { describe, expect, it } from 'vitest';
import { parseXml } from '#dist/fhir/xml/read.js';
import { toXml } from '#dist/fhir/xml/write.js';

const XHTML = 'http://www.w3.org/1999/xhtml';
const throughXml = (fields) => parseXml(toXml({ resourceType: 'Patient', ...fields }));

describe('toXml', () => {
  it("writes elements in the specification's order, with or without indentation", () => {
    const patient = {
      _gender: { id: 'g' },
      gender: 'male',
      extension: [{ valueString: 'a\t<"b">\r\n&', url: 'urn:a' }],
      contained: [{ id: 'f', resourceType: 'Flag' }],
      resourceType: 'Patient',
    };
    const xml = `<?xml version="1.0" encoding="UTF-8"?>
<Patient xmlns="http://hl7.org/fhir">
  <contained>
    <Flag>
      <id value="f"/>
    </Flag>
  </contained>
  <extension url="urn:a">
    <valueString value="a&#9;&lt;&quot;b&quot;&gt;&#13;&#10;&amp;"/>
  </extension>
  <gender id="g" value="male"/>
</Patient>
`;
    expect(toXml(patient, { pretty: true })).toBe(xml);
    expect(toXml(patient)).toBe(xml.replace(/\n */g, ''));
  });

  it('leaves out what has no XML form', () => {
    const invalid = {
      'x><active value="true"/><x': 1,
      gender: { a: 1 },
      name: ['a', null],
      contained: [{ resourceType: 'x/><x' }],
    };
    expect(throughXml(invalid)).toEqual({ resourceType: 'Patient' });
    expect(() => toXml({ resourceType: 'a b' })).toThrow('not an R4 resource type');
  });

  it('replaces characters that XML cannot carry', () => {
    expect(throughXml({ id: 'a\0\ud800\uffff😀' }).id).toBe('a\ufffd\ufffd\ufffd😀');
  });

  it('gives a div the namespace that it lacks', () => {
    expect(throughXml({ text: { div: '<div><b>a</b></div>' } }).text.div).toBe(
      `<div xmlns="${XHTML}"><b>a</b></div>`,
    );
  });

  it.each([
    'text',
    '<div><b></div>',
    '<div>&nbsp;</div>',
    '<p/>',
    '<div xmlns="urn:x"/>',
    `<div xmlns="${XHTML}"/><status value="x"/>`,
    `<div xmlns="${XHTML}"/></text><active value="true"/><text>`,
    `<?xml version="1.0"?><div xmlns="${XHTML}"/>`,
    `<!DOCTYPE div><div xmlns="${XHTML}"/>`,
  ])('shows the div %j as text', (div) => {
    const escaped = div.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
    expect(throughXml({ text: { div } })).toEqual({
      resourceType: 'Patient',
      text: { div: `<div xmlns="${XHTML}">${escaped}</div>` },
    });
  });
});
