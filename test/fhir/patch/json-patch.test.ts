import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseJson, stringifyJson } from '#dist/fhir/json.js';
import { FhirError } from '#dist/fhir/outcome.js';
import { parsePatch } from '#dist/fhir/patch/patch.js';

const FIELDS = '"a":1.0,"list":[1.10,2.20,3.30],"o":{"b":"secret","c/~":[0]}';
const basic = (fields = FIELDS) => `{"resourceType":"Basic",${fields}}`;
const patched = (operations) =>
  stringifyJson(parsePatch(parseJson(`[${operations}]`)).apply(parseJson(basic())));
const failure = (status, text) =>
  expect.objectContaining({ status, message: expect.stringContaining(text) });

describe('JSON Patch', () => {
  it.each([
    ['{"op":"add","path":"/list/1","value":5.0}', '1.10,', '1.10,5.0,'],
    ['{"op":"add","path":"/list/-","value":{"v":5.0}}', '3.30', '3.30,{"v":5.0}'],
    ['{"op":"add","path":"/a","value":null}', '1.0', 'null'],
    ['{"op":"replace","path":"/a","value":1}', '1.0', '1'],
    ['{"op":"replace","path":"/o/c~1~0/0","value":0.00}', '[0]', '[0.00]'],
    ['{"op":"remove","path":"/list/0"}', '1.10,', ''],
    ['{"op":"remove","path":"/o/c~1~0/0"}', ',"c/~":[0]', ''],
    [
      '{"op":"remove","path":"/o/c~1~0/0"},{"op":"add","path":"/o/c~1~0/-","value":1}',
      '[0]',
      '[1]',
    ],
    ['{"op":"move","from":"/list/0","path":"/list/2"}', '1.10,2.20,3.30', '2.20,3.30,1.10'],
    ['{"op":"move","from":"/a","path":"/list/0"}', '"a":1.0,"list":[', '"list":[1.0,'],
    ['{"op":"move","from":"/a","path":"/a"}', '', ''],
    [
      '{"op":"copy","from":"/list","path":"/a"},{"op":"remove","path":"/a/1"}',
      '1.0',
      '[1.10,3.30]',
    ],
    ['{"op":"test","path":"/o","value":{"c/~":[0.0],"b":"secret"}}', '', ''],
    [`{"op":"replace","path":"","value":${basic('"z":2.0')}}`, FIELDS, '"z":2.0'],
  ])('%s changes just its target', (operations, before, after) => {
    expect(patched(operations)).toBe(basic(FIELDS.replace(before, after)));
  });

  it.each([
    [null, 'must be an object'],
    [{ op: 'merge', path: '' }, '"op" must be'],
    [{ op: 'remove', path: 'a' }, '"path" must be a JSON Pointer'],
    [{ op: 'remove', path: '/~2' }, '"path" must be a JSON Pointer'],
    [{ op: 'copy', path: '/a' }, '"from" must be a JSON Pointer'],
    [{ op: 'add', path: '/a' }, '"value" is missing'],
    [{ op: 'move', from: '/o', path: '/o/b' }, 'into itself'],
    [{ op: 'add', path: '/__proto__/x', value: 1 }, '__proto__'],
  ])('refuses the malformed operation %j', (operation, text) => {
    const parse = () => parsePatch([{ op: 'remove', path: '/a' }, operation]);
    expect(parse).toThrow(failure(400, text));
    expect(parse).toThrow('Patch operation 2');
  });

  it.each([null, 'a', { op: 'remove', path: '/a' }, { resourceType: 'Patient' }])(
    'takes %j for no patch',
    (body) => expect(() => parsePatch(body)).toThrow(failure(400, 'A patch is an array')),
  );

  it.each([
    ['{"op":"test","path":"/o/b","value":"guess"}', 'test of "/o/b" failed'],
    ['{"op":"test","path":"/o/c~1~0","value":{"0":0}}', 'failed'],
    ['{"op":"replace","path":"/z","value":1}', 'does not exist'],
    ['{"op":"remove","path":"/list/-"}', 'does not exist'],
    ['{"op":"remove","path":"/list/01"}', 'array index'],
    ['{"op":"replace","path":"/list/length","value":0}', 'array index'],
    ['{"op":"add","path":"/list/4","value":1}', 'past the end'],
    ['{"op":"add","path":"/o/b/c","value":1}', 'parent'],
    ['{"op":"add","path":"/constructor/prototype/x","value":1}', 'parent'],
    ['{"op":"copy","from":"/toString","path":"/z"}', 'does not exist'],
    ['{"op":"replace","path":"/resourceType","value":"Flag"}', 'resourceType'],
    ['{"op":"remove","path":""}', 'resourceType'],
  ])('cannot apply %s, and shows no stored value', (operation, text) => {
    expect(() => patched(operation)).toThrow(failure(422, text));
    expect(() => patched(operation)).not.toThrow('secret');
  });

  it('knows which operations read values', () => {
    const reading = ['add', 'remove', 'replace', 'test', 'copy', 'move'].filter(
      (op) => parsePatch([{ op, path: '/a', from: '/b', value: 1 }]).readsValues,
    );
    expect(reading).toEqual(['test', 'copy', 'move']);
  });

  it('bounds growth and depth', () => {
    const doubling = Array(60).fill('{"op":"copy","from":"/list","path":"/list/-"}');
    expect(() => patched(doubling)).toThrow(failure(422, '2 MiB copied'));
    const wrap = `{"op":"add","path":"/w","value":{}},{"op":"move","from":"/o","path":"/w/o"},
      {"op":"move","from":"/w","path":"/o"}`;
    expect(() => patched(Array(10_000).fill(wrap))).toThrow(failure(422, 'nesting limit of 128'));
  });

  it('changes neither the resource nor itself, and fails only with 400 or 422', () => {
    const token = fc.constantFrom(...'a list o b 0 1 - constructor prototype __proto__'.split(' '));
    const pointer = fc.oneof(
      fc.constantFrom('/a', '/o', '/o/b', '/list', '/list/0', '/list/-', '/a/0', '/a/-'),
      fc.array(token, { maxLength: 3 }).map((tokens) => tokens.map((t) => `/${t}`).join('')),
    );
    const operation = fc.record({
      op: fc.constantFrom('add', 'remove', 'replace', 'test', 'copy', 'move'),
      path: pointer,
      from: pointer,
      value: fc.oneof(
        fc.jsonValue({ maxDepth: 2 }),
        fc.constant(parseJson('{"__proto__":{"x":1}}')),
      ),
    });
    let applied = 0;
    fc.assert(
      fc.property(fc.array(operation, { minLength: 1, maxLength: 3 }), (operations) => {
        const [resource, before] = [parseJson(basic()), JSON.stringify(operations)];
        try {
          const patch = parsePatch(operations);
          expect(stringifyJson(patch.apply(resource))).toBe(stringifyJson(patch.apply(resource)));
          applied++;
        } catch (error) {
          if (!(error instanceof FhirError)) throw error;
          expect([400, 422]).toContain(error.status);
        }
        expect([stringifyJson(resource), JSON.stringify(operations)]).toEqual([basic(), before]);
      }),
      { seed: 1, numRuns: 2000 },
    );
    expect(applied).toBeGreaterThan(100);
    expect([Object.keys(Object.prototype), Object.keys(Array.prototype)]).toEqual([[], []]);
  });
});
