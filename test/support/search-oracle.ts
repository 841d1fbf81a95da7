// A naive reading of FHIR search, written from the specification over fhirpath.js and HL7's own
// SearchParameter resources. It shares no code with src/, so that the two can check each other.
import { createRequire } from 'node:module';
import fhirpath from 'fhirpath';
import r4 from 'fhirpath/fhir-context/r4';

const DEFINITIONS = createRequire(import.meta.url)('hl7.fhir.r4.examples/Bundle-searchParams.json')
  .entry.map(({ resource }) => resource)
  .filter(({ expression, type, code }) => expression && type !== 'special' && code !== 'phonetic');

export const parametersOf = (type) =>
  DEFINITIONS.filter(({ base }) => base.includes(type) || base.includes('Resource'));

const compiled = new Map();

function select(expression, focus, resource) {
  if (!compiled.has(expression)) {
    // R4 means `as` as a filter, and resolve() only ever asks for the type in a reference.
    const runnable = expression
      .replace(/\(([\w.]+) as (\w+)\)/g, '$1.ofType($2)')
      .replaceAll('.as(', '.ofType(')
      .replace('(DateTime)', '(dateTime)')
      .replace(/resolve\(\) is (\w+)/g, "mayBe('$1')");
    const mayBe = {
      arity: { 1: ['String'] },
      fn: ([found], type) => [
        (/([A-Z]\w+)\/[\w.-]+(\/_history.*)?$/.exec(found.reference)?.[1] ?? found.type ?? type) ===
          type,
      ],
    };
    const options = { resolveInternalTypes: false, userInvocationTable: { mayBe } };
    compiled.set(expression, fhirpath.compile(runnable, r4, options));
  }
  const nodes = compiled.get(expression)(focus, { resource });
  const types = fhirpath.types(nodes);
  return nodes.map((node, i) => ({
    node,
    type: types[i].split('.')[1],
    value: JSON.parse(JSON.stringify(fhirpath.util.valData(node) ?? null)),
  }));
}

function instants(text) {
  if (text.includes('T')) {
    const from = Date.parse(text);
    const digits = Math.min(3, /\.(\d+)/.exec(text)?.[1].length ?? 0);
    return [from, from + 10 ** (3 - digits)];
  }
  const next = new Date(text);
  if (text.length === 4) next.setUTCFullYear(next.getUTCFullYear() + 1);
  else if (text.length === 7) next.setUTCMonth(next.getUTCMonth() + 1);
  else next.setUTCDate(next.getUTCDate() + 1);
  return [Date.parse(text), +next];
}

function dates(type, value) {
  if (type === 'string') return [];
  const period = type === 'Timing' ? value.repeat?.boundsPeriod : value;
  const texts = typeof value === 'string' ? [value] : (value.event ?? []);
  const ranges = texts.map(instants);
  if (period?.start || period?.end) {
    const { start, end } = period;
    ranges.push([start ? instants(start)[0] : -Infinity, end ? instants(end)[1] : Infinity]);
    texts.push(start ?? end);
  }
  const [low, high] = [Math.min(...ranges.map((r) => r[0])), Math.max(...ranges.map((r) => r[1]))];
  return texts.length ? [{ low, high, text: texts[0], order: low }] : [];
}

/** Inclusive bounds. An open one is moved by less than any data or query tells apart. */
function amounts(type, value) {
  const amount = (low, high, of = {}) => [{ ...of, low, high, order: low }];
  if (typeof value === 'number') return amount(value, value);
  if (type === 'Range') {
    const { low, high } = value;
    if ((low?.value ?? high?.value) === undefined) return [];
    return amount(low?.value ?? -Infinity, high?.value ?? Infinity, low ?? high);
  }
  if (type === 'SampledData') {
    const samples = (value.data ?? '').split(/\s+/).map(Number.parseFloat).filter(Number.isFinite);
    const scaled = samples.map((x) => +(value.origin.value + (value.factor ?? 1) * x).toFixed(9));
    return scaled.length ? amount(Math.min(...scaled), Math.max(...scaled), value.origin) : [];
  }
  const { value: at, comparator = '', currency } = value;
  if (at === undefined) return [];
  if (type === 'Money') return amount(at, at, { system: 'urn:iso:std:iso:4217', code: currency });
  const gap = comparator.length === 1 ? 1e-9 : 0;
  if (comparator[0] === '<') return amount(-Infinity, at - gap, value);
  return comparator ? amount(at + gap, Infinity, value) : amount(at, at, value);
}

export const plain = (text) =>
  text
    .normalize('NFKD')
    .replace(/[\u0300-\u036f]/g, '')
    .toLowerCase();

function strings(_, value) {
  const { use, type, period, id, extension, ...parts } =
    typeof value === 'string' ? { value } : value;
  return Object.values(parts)
    .flat()
    .filter((text) => typeof text === 'string')
    .map((text) => ({ text, order: plain(text) }));
}

function tokens(type, value) {
  const token = (code, system, more = {}) =>
    code || system ? [{ code, system, order: code ?? '', ...more }] : [];
  const label = (text) => (text ? [{ label: text }] : []);
  if (typeof value !== 'object') return token(String(value), undefined, { primitive: true });
  if (type === 'ContactPoint') return token(value.value);
  if (type === 'Coding') return [...token(value.code, value.system), ...label(value.display)];
  if (type === 'CodeableConcept') {
    return [...(value.coding ?? []).flatMap((c) => tokens('Coding', c)), ...label(value.text)];
  }
  if (type !== 'Identifier') return [];
  return [
    ...token(value.value, value.system, { kinds: value.type?.coding }),
    ...label(value.type?.text),
  ];
}

function references(type, value) {
  if (value.resourceType)
    return [{ url: value.id && `${value.resourceType}/${value.id}`, inline: true }];
  const literal =
    typeof value === 'string' ? value : type === 'Attachment' ? value.url : value.reference;
  if (!literal && !value.identifier && !value.display) return [];
  const url = literal?.[0] === '#' ? undefined : literal?.replace(/\|.*|\/_history\/.*/, '');
  return [{ url, literal, identifier: value.identifier }];
}

const READERS = {
  date: dates,
  number: amounts,
  quantity: amounts,
  string: strings,
  token: tokens,
  reference: references,
  uri: (_, value) => [{ text: value.split('|')[0], order: value.split('|')[0] }],
};

function read(kind, expression, focus, resource) {
  return select(expression, focus, resource).flatMap(({ type, value }) =>
    value === null ? [] : READERS[kind](type, value),
  );
}

export const kindsOf = ({ component }) =>
  component.map((part) => DEFINITIONS.find(({ url }) => url === part.definition).type);

const known = new WeakMap();

/** What a parameter finds in a resource. For a composite: by element, by part. */
export function valuesOf(parameter, resource) {
  if (!known.has(resource)) known.set(resource, new Map());
  const cache = known.get(resource);
  const { type, expression, component } = parameter;
  // Without the union, which would drop values that are equal and differently written.
  const own = expression
    .split(' | ')
    .filter(
      (path) =>
        /^\(?([a-z]|Resource\.)/.test(path) || path.match(/\w+/)[0] === resource.resourceType,
    );
  const parts = ({ node }) =>
    kindsOf(parameter).map((kind, i) => read(kind, component[i].expression, node, resource));
  if (!cache.has(parameter)) {
    const values = own.flatMap((path) =>
      component
        ? select(path, resource, resource)
            .map(parts)
            .filter((found) => found.every((part) => part.some((v) => !v.label)))
        : read(type, path, resource, resource),
    );
    cache.set(parameter, values);
  }
  return cache.get(parameter);
}

export function dateTest(prefix, text) {
  const [from, to] = instants(text);
  return ({ low, high }) => {
    const eq = low >= from && high <= to;
    const [gt, lt] = [high > to, low < from];
    return { eq, ne: !eq, gt, lt, ge: gt || eq, le: lt || eq, sa: low >= to, eb: high <= from }[
      prefix
    ];
  };
}

export function numberTest(prefix, text) {
  const at = Number(text);
  const places = text.split('.')[1]?.length ?? 0;
  const around = (margin) => [at - margin, at + margin].map((x) => +x.toFixed(places + 1));
  const [from, to] = around(0.5 / 10 ** places);
  const [least, most] = around(Math.max(Math.abs(at) / 10, 0.5 / 10 ** places));
  return ({ low, high }) => {
    const eq = low >= from && high < to;
    const ap = low <= most && high >= least;
    const exact = { gt: high > at, lt: low < at, ge: high >= at, le: low <= at };
    return { eq, ne: !eq, ap, ...exact, sa: low > at, eb: high < at }[prefix];
  };
}
