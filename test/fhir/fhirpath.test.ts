import { afterEach, expect, test, vi } from 'vitest';
import { officialSearchParameters } from '#dist/fhir/definitions.js';
import { compileFhirPath } from '#dist/fhir/fhirpath.js';

const observation = {
  resourceType: 'Observation',
  id: 'o',
  contained: [{ resourceType: 'Patient', id: 'p', name: [{ given: ['A', 'B'] }] }],
  _status: { extension: [{ url: 'urn:x', valueDecimal: 1.5 }] },
  subject: { reference: '#p' },
  performer: [{ reference: 'https://a.example/Practitioner/1/_history/2' }, { type: 'Patient' }],
  effectiveDateTime: '2020-01-01T23:30:00Z',
  component: [{ valueQuantity: { value: 150 } }, { valueQuantity: { value: 80 } }],
};
const values = (expression, input = observation, variables?) =>
  compileFhirPath(expression).values(input, variables);
const nodes = (expression, input = observation) => compileFhirPath(expression).nodes(input);

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

test.each([
  ['component.value.value', [150, 80]],
  ['(Observation.component.value as Quantity).value', [150, 80]],
  ["'(a as b)'", ['(a as b)']],
  ['status', []],
  ['subject.resolve().name.given', ['A', 'B']],
  ['performer.where(resolve() is Practitioner).count()', [1]],
  ['performer.resolve().ofType(Patient).count()', [1]],
  ['%resource.id & %context.id & %ucum', ['oohttp://unitsofmeasure.org']],
  ["id.matches('^o$')", [true]],
  ['__proto__ | constructor.prototype', []],
  ['component.value.value.ctx.model', []],
])('%s', (expression, expected) => {
  expect(values(expression)).toEqual(expected);
});

test('nodes say what they are and where', () => {
  const [effective] = nodes('effective');
  expect(effective).toMatchObject({ type: 'dateTime', location: { key: 'effectiveDateTime' } });
  expect(effective.location.holder).toBe(observation);
  expect(nodes('contained.name.given[1]')[0].location).toMatchObject({ key: 'given', index: 1 });
  expect(nodes('status')).toMatchObject([{ value: undefined, location: { key: 'status' } }]);
  expect(nodes('status.extension')[0].location.holder).toBe(observation._status);
  expect(nodes('component')[0].backbone).toBe('Observation.component');
  expect(nodes('1 + 1')).toEqual([{ value: 2, type: 'integer' }]);
});

test('an expression goes on from earlier nodes', () => {
  const limit = { limit: 100 };
  expect(values('value.value.where($this > %limit)', nodes('component'), limit)).toEqual([150]);
  expect(values('%resource.id & %rootResource.id', nodes('contained.name'))).toEqual(['po']);
  expect(values('$this > @2019', { value: '2020-02', type: 'date' })).toEqual([true]);
});

test('leaves no mark on its input and prints nothing', () => {
  const spies = [vi.spyOn(console, 'log'), vi.spyOn(console, 'warn')];
  const [component] = values("component.trace('x')");
  values('effective + 1.5 days');
  expect(component).toBe(observation.component[0]);
  expect(Reflect.ownKeys(component)).toEqual(['valueQuantity']);
  for (const spy of spies) expect(spy).not.toHaveBeenCalled();
});

test("the machine's time zone changes nothing", () => {
  vi.stubEnv('TZ', 'Asia/Tokyo');
  expect(values('effective < @2020-01-02')).toEqual([true]);
  expect(values('(effective + 1 day).toString()')[0]).toMatch(/^2020-01-02T23:30/);
  expect(new Date(0).getHours()).toBe(9);
});

test.each([
  ['name.wher(true)', 'Not implemented: wher'],
  ['name.where()', 'wrong arity'],
  ['subject is Patinet', 'Patinet'],
  ["code.memberOf('http://a.example')", 'memberOf() needs the network'],
  ['name..given', 'is not valid FHIRPath'],
  ['a'.repeat(20_000), 'characters long'],
])('a bad expression is refused when compiled (%#)', (expression, cause) => {
  const refusal = { status: 400, message: expect.stringContaining(cause) };
  expect(() => compileFhirPath(expression)).toThrow(expect.objectContaining(refusal));
});

test('a failure does not show the values', () => {
  expect(() => values('component.value.value + 1')).toThrow(/failed: \D*$/);
});

test('every official search expression compiles and runs', () => {
  const expressions = officialSearchParameters().flatMap(({ expression }) => expression ?? []);
  expect(expressions.flatMap((expression) => values(expression))).toContainEqual({ value: 80 });
});
