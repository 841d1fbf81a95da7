import { isBackbone } from './structures.js';

// Snapshots repeat these on every element. ext-1 is kept once, on Extension itself, and
// src/validation/invariants.ts checks ele-1 as it walks.
const EVERYWHERE = ['ele-1', 'ext-1'];

function compact(constraints = [], skipped = EVERYWHERE) {
  return constraints
    .filter(({ key, expression }) => expression && !skipped.includes(key))
    .map(({ key, severity, human, expression }) => ({ key, severity, human, expression }));
}

/** What a profile on an element's type adds: in R4, SimpleQuantity's ban on a comparator. */
function ofProfiles(element, definitions) {
  if (isBackbone(element)) return [];
  return (element.type ?? []).flatMap(({ code, profile = [] }) =>
    definitions
      .filter(({ url }) => profile.includes(url))
      .flatMap(({ differential }) => compact(differential.element[0].constraint))
      .map((invariant) => ({ ...invariant, type: code })),
  );
}

/** The invariants of a type, by the path of the element that they apply to. */
export function invariantsOf({ snapshot }, definitions) {
  const [root, ...elements] = snapshot.element;
  const table = { [root.path]: compact(root.constraint, ['ele-1']) };
  for (const element of elements) {
    const invariants = [...compact(element.constraint), ...ofProfiles(element, definitions)];
    if (invariants.length > 0) table[element.path.replace('[x]', '')] = invariants;
  }
  return table;
}
