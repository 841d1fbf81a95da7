import { describe, expect, it } from 'vitest';
import { parseJson, stringifyJson } from '#dist/fhir/json.js';
import { project } from '#dist/fhir/projection.js';

const ABSENT = '{"extension":[{"url":"urn:absent","valueCode":"unknown"}]}';
const OBSERVATION = `{"resourceType":"Observation","id":"1","meta":{"tag":[{"code":"a"}]},
  "text":{"status":"generated","div":"<div/>"},
  "extension":[{"url":"urn:a","valueString":"a"}],
  "modifierExtension":[{"url":"urn:b","valueDecimal":1.0}],
  "status":"final","_status":{"id":"s"},"code":${ABSENT},"_issued":${ABSENT},
  "valueQuantity":{"value":7.50},"note":[{"text":"n"}],
  "component":[{"code":{"text":"c"},"interpretation":[{"text":"high"}]}]}`;

const ALWAYS = ['resourceType', 'id', 'meta', 'status', '_status', 'code'];
const observation = () => parseJson(OBSERVATION);
const optionalKeys = (projection) => {
  const keys = Object.keys(project(observation(), projection));
  expect(keys).toEqual(expect.arrayContaining(ALWAYS));
  return keys.filter((key) => !ALWAYS.includes(key)).join(' ');
};

describe('project', () => {
  it.each([
    [{ summary: 'true' }, 'modifierExtension _issued valueQuantity component'],
    [{ summary: 'text' }, 'text'],
    [{ summary: 'data' }, 'extension modifierExtension _issued valueQuantity note component'],
    [{ elements: ['note', 'issued'] }, 'modifierExtension _issued note'],
    [{ elements: ['value'] }, 'modifierExtension valueQuantity'],
    [{ elements: ['valueQuantity'] }, 'modifierExtension valueQuantity'],
    [{ elements: ['valueString', 'nonsense'] }, 'modifierExtension'],
    [{ elements: ['Observation.note', 'Patient.text'] }, 'modifierExtension note'],
    [{ elements: ['component.code'] }, 'modifierExtension component'],
    [{ summary: 'true', elements: ['note', 'value'] }, 'modifierExtension valueQuantity'],
  ])('%j keeps the mandatory elements and %s', (projection, keys) => {
    expect(optionalKeys(projection)).toBe(keys);
  });

  it('summarizes at every level, but keeps a modifier extension whole', () => {
    const summary = project(observation(), { summary: 'true' });
    expect(summary.component).toEqual([{ code: { text: 'c' } }]);
    expect(summary.code).toEqual(JSON.parse(ABSENT));
    expect(stringifyJson(summary.modifierExtension)).toBe('[{"url":"urn:b","valueDecimal":1.0}]');
    expect(stringifyJson(summary.valueQuantity)).toBe('{"value":7.50}');
  });

  it('leaves no empty element in a summary', () => {
    const practitioner = { resourceType: 'Practitioner', name: [JSON.parse(ABSENT)] };
    expect(Object.keys(project(practitioner, { summary: 'true' }))).toEqual([
      'resourceType',
      'meta',
    ]);
  });

  it('summarizes the resources in a Bundle, and drops the data of attachments', () => {
    const media = { resourceType: 'Media', content: { title: 't', data: 'AAAA' } };
    const bundle = { resourceType: 'Bundle', entry: [{ resource: media }] };
    const { resource } = project(bundle, { summary: 'true' }).entry[0];
    expect(resource.content).toEqual({ title: 't' });
    expect(resource.meta.tag[0].code).toBe('SUBSETTED');
  });

  it('tags a copy once, and leaves the resource as it was', () => {
    const resource = observation();
    const twice = project(project(resource, { summary: 'true' }), { summary: 'text' });
    expect(twice.meta.tag.map(({ code }) => code)).toEqual(['a', 'SUBSETTED']);
    expect(stringifyJson(resource)).toBe(stringifyJson(observation()));
  });

  it('does nothing when nothing is asked', () => {
    expect(project(observation(), { elements: [] })).toEqual(observation());
  });
});
