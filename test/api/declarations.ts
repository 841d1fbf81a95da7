// Reads the .d.ts files that tsc wrote, in which each statement starts at the left margin.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';

const DECLARATION =
  /^(?:export )?(?:declare )?(?:abstract )?(?:interface|type|class|function|const|enum) (\w+)/;
const LINK = /^(import|export) (?:type )?(?:\{(.*)\}|\*) from '(\..*)\.js';/s;

function statementsOf(file) {
  const code = readFileSync(file, 'utf8').replace(/^ *\/\*\*.*?\*\/\n/gms, '');
  return code.split(/^(?=[a-z])/m).map((text) => {
    const [, keyword, list, from] = LINK.exec(text) ?? [];
    const names = list?.split(',').map((item) =>
      item
        .trim()
        .replace(/^type /, '')
        .split(' as '),
    );
    const target = from && resolve(file, '..', `${from}.d.ts`);
    return { text, declares: DECLARATION.exec(text)?.[1], keyword, names, target };
  });
}

function exportsOf(file) {
  return statementsOf(file)
    .filter(({ text }) => text.startsWith('export '))
    .flatMap(({ declares, names, target }) =>
      target ? (names?.map((name) => name.at(-1)) ?? exportsOf(target)) : (declares ?? []),
    )
    .filter(Boolean);
}

/** The exported names, then their declarations and those of every type that they mention. */
export function publicDeclarations(entry) {
  const [seen, found] = [new Set(), []];
  const visit = (file, name) => {
    if (seen.has(`${file} ${name}`)) return;
    seen.add(`${file} ${name}`);
    for (const { text, declares, names, target } of statementsOf(file)) {
      const linked = names?.find((each) => each.at(-1) === name)?.[0];
      if (linked) visit(target, linked);
      else if (target && !names && exportsOf(target).includes(name)) visit(target, name);
      if (declares !== name) continue;
      found.push([name, text.replace(/^(export )?(declare )?/, '')]);
      for (const word of text.match(/\b[A-Z]\w+|(?<=typeof )\w+/g) ?? []) visit(file, word);
    }
  };
  const names = exportsOf(entry).sort();
  for (const name of names) visit(entry, name);
  found.sort(([a], [b]) => (a < b ? -1 : Number(a > b)));
  return [...names.map((name) => `export ${name}\n`), '\n', ...found.map(([, text]) => text)].join(
    '',
  );
}
