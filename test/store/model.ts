/* The meaning of a query, written as plainly as possible and with none of the product's code. */

export const compareUtf8 = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

const fieldsOf = (resource, indexes) =>
  resource.terms
    .filter((term) => indexes.includes(term.slice(0, 5)))
    .map((term) => term.slice(5).split('\x01'));

function passes(test, field = '') {
  if (!test) return true;
  if (test.kind === 'equals') return test.values.includes(field);
  if (test.kind === 'prefix') return field.startsWith(test.value);
  if (test.kind === 'contains') return field.includes(test.value);
  if (test.from !== undefined && compareUtf8(field, test.from) < 0) return false;
  return test.to === undefined || compareUtf8(field, test.to) < 0;
}

const targetsOf = (join, resource) =>
  fieldsOf(resource, join.indexes)
    .filter(([, , base = '']) => join.bases.includes(base))
    .map(([id, type]) => `${type}/${id}`);

/** The resources of a type, among all that are current, that match. */
export function select(all, type, predicate) {
  return all.filter((resource) => resource.type === type).filter(testOf(all, predicate));
}

function testOf(all, predicate) {
  const nameOf = ({ type, id }) => `${type}/${id}`;
  switch (predicate.kind) {
    case 'and':
    case 'or': {
      const tests = predicate.of.map((part) => testOf(all, part));
      return (r) => tests[predicate.kind === 'and' ? 'every' : 'some']((test) => test(r));
    }
    case 'not': {
      const test = testOf(all, predicate.of);
      return (r) => !test(r);
    }
    case 'id':
      return (r) => predicate.ids.includes(r.id);
    case 'updated':
      return (r) => !(r.lastUpdated < predicate.from) && !(r.lastUpdated >= predicate.to);
    case 'term':
      return (r) =>
        fieldsOf(r, [predicate.index]).some((fields) =>
          predicate.fields.every((test, i) => passes(test, fields[i])),
        );
    case 'chain': {
      const far = new Set(select(all, predicate.type, predicate.where).map(nameOf));
      return (r) => targetsOf(predicate, r).some((target) => far.has(target));
    }
    default: {
      const far = select(all, predicate.type, predicate.where);
      const targets = new Set(far.flatMap((referrer) => targetsOf(predicate, referrer)));
      return (r) => targets.has(nameOf(r));
    }
  }
}

export function keysOf(sort, resource) {
  return sort.map((key) => {
    if (key.by === 'id') return resource.id;
    if (key.by === 'updated') return new Date(resource.lastUpdated).toISOString();
    const values = fieldsOf(resource, key.indexes).map(([value]) => value);
    return values.sort(compareUtf8).at(key.descending ? -1 : 0) ?? null;
  });
}

export function compare(sort, a, b) {
  for (const [i, { descending }] of sort.entries()) {
    const [x, y] = [a.keys[i], b.keys[i]];
    if (x === y) continue;
    if (x === null || y === null) return x === null ? 1 : -1;
    return descending ? compareUtf8(y, x) : compareUtf8(x, y);
  }
  return compareUtf8(a.tie, b.tie);
}
