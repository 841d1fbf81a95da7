// Random searches, made from values that are in the data. Each comes with a test of a resource.
import { dateTest, kindsOf, numberTest, parametersOf, plain, valuesOf } from './search-oracle.js';

const PREFIXES = ['eq', 'ne', 'gt', 'lt', 'ge', 'le', 'sa', 'eb'];
const esc = (text) => text.replace(/[\\,|$]/g, '\\$&');
const pathOf = ({ resourceType, id }) => `${resourceType}/${id}`;
const LOCAL = /^[A-Z]\w+\/[\w.-]+$/;

/** By kind: the ways to ask for a value, as [modifier, search value, test of a value]. */
const FORMS = {
  string({ text }) {
    const [start, middle] = [text.slice(0, 3), text.slice(1, 5)];
    return [
      ['', esc(start.toUpperCase()), (v) => plain(v.text).startsWith(plain(start))],
      [':exact', esc(text), (v) => v.text === text],
      middle && [':contains', esc(middle), (v) => plain(v.text).includes(plain(middle))],
    ];
  },
  token({ code, system, label, primitive, kinds: [kind] = [] }) {
    const start = label?.slice(0, 6);
    const isKind = (other) => other.system === kind.system && other.code === kind.code;
    return [
      code && ['', esc(code), (v) => v.code === code],
      code &&
        !primitive && [
          '',
          `${esc(system ?? '')}|${esc(code)}`,
          (v) => v.code === code && v.system === system,
        ],
      system && ['', `${esc(system)}|`, (v) => v.system === system],
      start && [':text', esc(start), (v) => plain(v.label ?? '').startsWith(plain(start))],
      code &&
        kind?.system &&
        kind.code && [
          ':of-type',
          [kind.system, kind.code, code].map(esc).join('|'),
          (v) => v.code === code && v.kinds?.some(isKind),
        ],
    ];
  },
  date({ text }, pick) {
    const [prefix, date] = [pick(PREFIXES), text.slice(0, pick([4, 7, 10, Infinity]))];
    return [['', prefix + date, dateTest(prefix, date)]];
  },
  number({ low, high }, pick) {
    const at = Number.isFinite(low) ? low : high;
    const [prefix, text] = [pick([...PREFIXES, 'ap']), at.toFixed(pick([0, 1, 3]))];
    return [Math.abs(at) < 1e9 && ['', prefix + text, numberTest(prefix, text)]];
  },
  quantity(value, pick) {
    const [form] = FORMS.number(value, pick);
    if (!form) return [];
    const [, number, test] = form;
    const { system, code, unit = code } = value;
    return [
      form,
      system &&
        code && [
          '',
          `${number}|${esc(system)}|${esc(code)}`,
          (v) => test(v) && v.system === system && v.code === code,
        ],
      unit && ['', `${number}||${esc(unit)}`, (v) => test(v) && [v.code, v.unit].includes(unit)],
    ];
  },
  reference({ url, literal, identifier }) {
    const [type, id] = LOCAL.test(url) ? url.split('/') : [];
    return [
      url?.includes('/') && ['', esc(url), (v) => v.url === url],
      url && literal && literal !== url && ['', esc(literal), (v) => v.literal === literal],
      id && ['', id, (v) => v.url === id || (LOCAL.test(v.url) && v.url.endsWith(`/${id}`))],
      id && [`:${type}`, id, (v) => v.url === url],
      identifier?.value && [
        ':identifier',
        esc(identifier.value),
        (v) => v.identifier?.value === identifier.value,
      ],
    ];
  },
  uri({ text }) {
    const start = text.slice(0, -2);
    const longer = `${text}/more`;
    const isAbove = (url) =>
      longer === url || longer.startsWith(url.endsWith('/') ? url : `${url}/`);
    return [
      ['', esc(text), (v) => v.text === text],
      start && [':below', esc(start), (v) => v.text.startsWith(start)],
      [':above', esc(longer), (v) => isAbove(v.text)],
    ];
  },
};

export function queriesOver(all, seed) {
  let state = seed;
  const random = () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
  const pick = (list) => list[Math.floor(random() * list.length)];
  const byPath = new Map(all.map((resource) => [pathOf(resource), resource]));
  const made = {};
  const types = [...new Set(all.map(({ resourceType }) => resourceType))];
  const ofType = (type) => all.filter(({ resourceType }) => resourceType === type);
  // R4 mixes up the two components of `relationship`.
  const usable = (type) =>
    parametersOf(type).filter(({ code, component }) => !component || code !== 'relationship');
  const inUse = (resource) =>
    usable(resource.resourceType).filter((p) => valuesOf(p, resource).length);

  function formOf(parameter, resource) {
    const value = pick(valuesOf(parameter, resource));
    const formsFor = (kind, of) => FORMS[kind](of, pick).filter(Boolean);
    if (!value) return undefined;
    if (!parameter.component) {
      const allowed = ([modifier]) =>
        !/^:[A-Z]/.test(modifier) || parameter.target?.includes(modifier.slice(1));
      return pick(formsFor(parameter.type, value).filter(allowed));
    }
    const parts = kindsOf(parameter).map((kind, i) =>
      pick(formsFor(kind, pick(value[i])).filter(([modifier]) => !modifier)),
    );
    if (parts.includes(undefined)) return undefined;
    return [
      '',
      parts.map((part) => part[1]).join('$'),
      (element) => parts.every((part, i) => element[i].some(part[2])),
    ];
  }

  function simple(resource, parameter) {
    const { code, type } = parameter;
    const forms = [formOf(parameter, resource)];
    if (!forms[0]) return undefined;
    const [[modifier]] = forms;
    const other = random() < 0.3 && formOf(parameter, pick(ofType(resource.resourceType)));
    if (other?.[0] === modifier) forms.push(other);
    const value = forms.map((form) => form[1]).join();
    const test = (r) => forms.some((form) => valuesOf(parameter, r).some(form[2]));
    if (type === 'token' && !modifier && random() < 0.2) {
      return { name: `${code}:not`, value, test: (r) => !test(r), kind: 'token:not' };
    }
    return {
      name: code + modifier,
      value,
      test,
      kind: type + modifier.replace(/:[A-Z].*/, ':Type'),
    };
  }

  function missing(resource) {
    const parameter = pick(inUse(pick(ofType(resource.resourceType))));
    const absent = (r) => valuesOf(parameter, r).length === 0;
    const value = absent(resource);
    return {
      name: `${parameter.code}:missing`,
      value: `${value}`,
      test: (r) => absent(r) === value,
      kind: 'missing',
    };
  }

  /** What a resource refers to through a parameter, among the stored resources. */
  const targets = (parameter, resource) =>
    valuesOf(parameter, resource)
      .map(({ url, inline }) => !inline && byPath.get(url))
      .filter((target) => target && (parameter.target?.includes(target.resourceType) ?? true));
  const linksOf = (resource) =>
    inUse(resource)
      .filter(({ type }) => type === 'reference')
      .flatMap((parameter) =>
        targets(parameter, resource).map((to) => ({ parameter, from: resource, to })),
      );
  const links = all.flatMap(linksOf);

  function chain(resource, depth) {
    const { parameter, to } = pick(linksOf(resource)) ?? {};
    const far = to && clause(to, depth + 1);
    if (!far) return undefined;
    const code = far.name.match(/[^:.]+/)[0];
    const has = (type) => code === '_has' || parametersOf(type).some((p) => p.code === code);
    const typed = parameter.target?.filter(has).length !== 1 || random() < 0.3;
    return {
      name: `${parameter.code}${typed ? `:${to.resourceType}` : ''}.${far.name}`,
      value: far.value,
      test: (r) =>
        targets(parameter, r).some((t) => t.resourceType === to.resourceType && far.test(t)),
      kind: 'chain',
    };
  }

  function reverseChain(resource, depth) {
    const { parameter, from } = pick(links.filter(({ to }) => to === resource)) ?? {};
    const far = from && clause(from, depth + 1);
    if (!far) return undefined;
    const referred = new Set(
      ofType(from.resourceType)
        .filter(far.test)
        .flatMap((r) => targets(parameter, r)),
    );
    const name = `_has:${from.resourceType}:${parameter.code}:${far.name}`;
    return { name, value: far.value, test: (r) => referred.has(r), kind: '_has' };
  }

  function clause(resource, depth) {
    const roll = random();
    if (roll < 0.07) return missing(resource);
    if (roll < 0.2 && depth < 2) return chain(resource, depth);
    if (roll < 0.4 && depth < 2) return reverseChain(resource, depth);
    // The rarest kind so far, or tokens and references would crowd out the rest.
    const [rarest] = inUse(resource)
      .filter(({ code }) => code === '_id' || random() < 0.5)
      .flatMap((parameter) => simple(resource, parameter) ?? [])
      .sort((a, b) => (made[a.kind] ?? 0) - (made[b.kind] ?? 0));
    made[rarest.kind] = (made[rarest.kind] ?? 0) + 1;
    return rarest;
  }

  function sortKey(resource) {
    const parameter = pick(inUse(resource).filter(({ type }) => !/reference|composite/.test(type)));
    const descending = random() < 0.5;
    const keyOf = (r) =>
      valuesOf(parameter, r)
        .flatMap(({ order }) => order ?? [])
        .sort((a, b) => Number(a > b) - Number(a < b))
        .at(descending ? -1 : 0);
    const compare = (first, second) => {
      const [a, b] = [keyOf(first), keyOf(second)];
      if (a === undefined || b === undefined)
        return Number(a === undefined) - Number(b === undefined);
      return (Number(a > b) - Number(a < b)) * (descending ? -1 : 1);
    };
    return { name: (descending ? '-' : '') + parameter.code, compare };
  }

  /** `expected` is in order if `sorted`. Ties keep the order of `all`. */
  return function next() {
    const resource = random() < 0.5 ? pick(all) : pick(ofType(pick(types)));
    const type = resource.resourceType;
    const from = () => (random() < 0.8 ? resource : pick(ofType(type)));
    const clauses = Array.from({ length: pick([1, 1, 2, 3]) }, () => clause(from(), 0)).filter(
      Boolean,
    );
    if (clauses[0]?.kind === 'date') {
      clauses.push(
        simple(
          pick(ofType(type)),
          parametersOf(type).find((p) => p.code === clauses[0].name),
        ) ?? clauses[0],
      );
    }
    if (clauses.length === 0) return next();
    const keys = Array.from({ length: pick([0, 0, 1, 2]) }, () => sortKey(resource));
    const query = new URLSearchParams(clauses.map(({ name, value }) => [name, value]));
    if (keys.length > 0) query.set('_sort', keys.map(({ name }) => name).join());
    const expected = ofType(type)
      .filter((r) => clauses.every(({ test }) => test(r)))
      .sort((a, b) => keys.reduce((order, { compare }) => order || compare(a, b), 0))
      .map(({ id }) => id);
    query.set('_count', String(Math.ceil((expected.length + 1) / pick([1, 2, 3]))));
    const kinds = clauses.map(({ kind }) => kind);
    return { path: `${type}?${query}`, expected, sorted: keys.length > 0, kinds };
  };
}
