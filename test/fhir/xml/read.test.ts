import { describe, expect, it } from 'vitest';
import { stringifyJson } from '#dist/fhir/json.js';
import { Invalid } from '#dist/fhir/outcome.js';
import { parseXml } from '#dist/fhir/xml/read.js';

const FHIR = 'http://hl7.org/fhir';
const XHTML = 'http://www.w3.org/1999/xhtml';
const patient = (content) => `<Patient xmlns="${FHIR}">${content}</Patient>`;

function faultOf(xml, maxDepth?) {
  try {
    parseXml(xml, maxDepth);
  } catch (error) {
    expect(error).toBeInstanceOf(Invalid);
    return { message: error.message, expression: error.issues[0].expression?.[0] };
  }
  throw new Error('The XML was accepted');
}

describe('parseXml', () => {
  it('matches by namespace, and takes comments and instructions for no content', () => {
    const xml = `\ufeff<?xml version="1.0"?><?style x?><!-- a -->
      <f:Patient xmlns:f="${FHIR}" xmlns:s="http://www.w3.org/2001/XMLSchema-instance"
        s:schemaLocation="${FHIR} patient.xsd"><!-- <f:gender value="male"/> --><![CDATA[ ]]>
        <active xmlns="${FHIR}" value="false"><?x y?></active></f:Patient>`;
    expect(parseXml(xml)).toEqual({ resourceType: 'Patient', active: false });
  });

  it('lines primitives up with their ids and extensions', () => {
    const extension = '<extension url="urn:a"><valueInteger value="+1"/></extension>';
    const twin = { extension: [{ url: 'urn:a', valueInteger: 1 }] };
    const xml = patient(`<name id="n"><given value="a"/><given>${extension}</given>
      <given id="c" value="c"/><given value="d"/><prefix>${extension}</prefix></name>
      <birthDate>${extension}</birthDate>`);
    const given = { given: ['a', null, 'c', 'd'], _given: [null, twin, { id: 'c' }, null] };
    expect(parseXml(xml)).toEqual({
      resourceType: 'Patient',
      name: [{ id: 'n', ...given, _prefix: [twin] }],
      _birthDate: twin,
    });
  });

  it('reads contained resources, and keeps the digits of decimals', () => {
    const xml = patient('<contained><Media><duration value="7.50"/></Media></contained>');
    expect(stringifyJson(parseXml(xml).contained)).toBe(
      '[{"resourceType":"Media","duration":7.50}]',
    );
  });

  it('keeps a narrative that stands alone as it was written', () => {
    const div = `<div  xmlns='${XHTML}'>&#160;😀\r\n<br /><![CDATA[<]]><!-- c --></div>`;
    expect(parseXml(patient(`<text>${div}</text>`)).text.div).toBe(div);
  });

  it('gives a narrative its own namespace when it came with a prefix', () => {
    const xml = patient(`<text xmlns:h="${XHTML}"><h:div xml:lang="en"><h:p title="&quot;"
      >a &amp; <![CDATA[<b>]]><!-- c --><h:br/></h:p></h:div></text>`);
    expect(parseXml(xml).text.div).toBe(
      `<div xmlns="${XHTML}" xml:lang="en"><p title="&quot;">a &amp; &lt;b&gt;<br/></p></div>`,
    );
  });

  it('gives the line and column of a fault', () => {
    expect(faultOf(patient('\n<name>\n  <nick/></name>')).message).toBe(
      'Unknown element "nick" (line 3, column 9)',
    );
  });

  it.each([
    ['<name/><name><nick/></name>', 'Unknown element "nick"', 'Patient.name[1]'],
    ['<name><id value="a"/></name>', 'Unknown element "id"', 'Patient.name[0]'],
    ['<__proto__/>', 'Unknown element', 'Patient'],
    ['<name value="a"/>', 'Unknown attribute "value"', 'Patient.name[0]'],
    ['<gender xmlns:x="urn:x" x:value="male"/>', 'Unknown attribute', 'Patient.gender'],
    ['<gender xmlns="urn:x" value="male"/>', `namespace ${FHIR}`, 'Patient.gender'],
    ['<gender value="male"/><gender value="other"/>', 'only once', 'Patient.gender'],
    [
      '<deceasedBoolean value="true"/><deceasedDateTime value="2020"/>',
      'only once',
      'Patient.deceased.ofType(dateTime)',
    ],
    ['<gender>male</gender>', 'Text is not allowed', 'Patient.gender'],
    ['<![CDATA[x]]>', 'Text is not allowed', 'Patient'],
    ['<gender/>', 'needs a value', 'Patient.gender'],
    ['<active value="1"/>', 'not a valid boolean', 'Patient.active'],
    ['<photo><size value="1.0"/></photo>', 'valid unsignedInt', 'Patient.photo[0].size'],
    [
      '<contained><Media><duration value="0x1"/></Media></contained>',
      'not a valid decimal',
      'Patient.contained[0].duration',
    ],
    ['<contained/>', 'resource is missing', 'Patient.contained[0]'],
    ['<contained><Flag/><Flag/></contained>', 'Only one resource', 'Patient.contained[0]'],
    ['<text><div>a</div></text>', `namespace ${XHTML}`, 'Patient.text.div'],
    [`<text><h:div xmlns:h="${XHTML}"><p/></h:div></text>`, 'only XHTML', 'Patient.text.div'],
    ['<gender value="&nbsp;"/>', 'undefined entity', 'Patient'],
    ['<gender value="\u0001"/>', 'control character', 'Patient'],
    ['<gender value="\ud800a"/>', 'broken Unicode', 'Patient'],
  ])('refuses %j', (content, message, expression) => {
    expect(faultOf(patient(content))).toEqual({
      message: expect.stringContaining(message),
      expression,
    });
  });

  it.each([
    ['', 'root element'],
    ['<Patient/>', `namespace ${FHIR}`],
    [`<HumanName xmlns="${FHIR}"/>`, 'not an R4 resource type'],
    [`<Patient xmlns="${FHIR}" id="1"/>`, 'Unknown attribute "id"'],
    [`<Patient xmlns="${FHIR}">`, 'unclosed tag'],
    [patient('') + patient(''), 'only one root'],
    [`<!DOCTYPE Patient [<!ENTITY a "b">]>${patient('<id value="&a;"/>')}`, 'DTD'],
    [`<?xml version="1.1"?>${patient('<id value="&#1;"/>')}`, 'Malformed XML'],
  ])('refuses the document %j', (xml, message) => {
    expect(faultOf(xml).message).toContain(message);
  });

  it('counts nesting as JSON does, and names the limit', () => {
    const xml = patient('<name><given value="a"/></name>');
    expect(parseXml(xml, 4).name).toEqual([{ given: ['a'] }]);
    expect(faultOf(xml, 3).message).toContain('nesting limit of 3');
    for (const content of [
      '<extension>'.repeat(100_000),
      `<text><div xmlns="${XHTML}">${'<b>'.repeat(100_000)}`,
    ]) {
      expect(faultOf(patient(content)).message).toContain('nesting limit of 128');
    }
  });
});
