// Recognises the plain paths that nearly all search parameters are made of.

export type Step =
  | { readonly kind: 'child'; readonly name: string }
  | { readonly kind: 'as'; readonly type: string }
  | { readonly kind: 'where'; readonly name: string; readonly value: string }
  | { readonly kind: 'first' };

/** One operand of a union. */
export interface Branch {
  readonly text: string;
  /** The type name that it starts with, if any. */
  readonly root: string | undefined;
  /** Undefined for anything but a plain path. */
  readonly steps: readonly Step[] | undefined;
  /** Starts at `%resource`, wherever the focus is. */
  readonly fromResource: boolean;
  /** The type in a closing `where(resolve() is X)`, which `text` and `steps` leave out. */
  readonly only: string | undefined;
  /** Has the form `path.exists() and path != false`, of which `steps` is the path. */
  readonly truth: boolean;
}

const RESOLVE = /\.where\(\s*resolve\(\)\s+is\s+(\w+)\s*\)$/;
const TRUTH = /^([\w.]+)\.exists\(\) and \1 != false$/;
const OPERAND = /^[\w.%$]+(?:\s+as\s+[\w.]+)?$/;

export function branchesOf(expression: string): Branch[] {
  return operands(expression.trim()).map((operand) => {
    const only = isOperand(operand) ? RESOLVE.exec(operand)?.[1] : undefined;
    const text = only ? operand.replace(RESOLVE, '') : operand;
    const truth = TRUTH.exec(text)?.[1];
    const [, root, variable] = /^[(\s]*(?:([A-Z]\w*)|(%resource)\b)?/.exec(text) ?? [];
    const steps = stepsOf(truth ?? text);
    const rooted = truth || isOperand(text);
    return {
      text,
      root: rooted ? root : undefined,
      steps: steps && (root || variable) ? steps.slice(1) : steps,
      fromResource: variable !== undefined,
      only,
      truth: truth !== undefined,
    };
  });
}

/** Blanks out strings and bracketed text, so that what is left is the outermost level. */
function outline(text: string): string {
  let depth = 0;
  return text.replace(/'(?:[^'\\]|\\.)*'|`[^`]*`|./gs, (token) => {
    if (token === '(' || token === '[') depth++;
    const hidden = depth > 0 || token.length > 1;
    if (token === ')' || token === ']') depth--;
    return hidden ? '_'.repeat(token.length) : token;
  });
}

/** False where an operator binds more loosely than `|`, as in `a | b = c`. */
function isOperand(text: string): boolean {
  return OPERAND.test(outline(text).replace(/\s+\./g, '.'));
}

function operands(expression: string): string[] {
  let start = 0;
  const parts = outline(expression)
    .split('|')
    .map(({ length }) => {
      start += length + 1;
      return expression.slice(start - length - 1, start - 1).trim();
    });
  return parts.every(isOperand) ? parts : [expression];
}

const child = (name: string): Step => ({ kind: 'child', name });

const STEPS: readonly [RegExp, (first: string, second: string) => Step[]][] = [
  [/^\.(?:as|ofType)\((\w+)\)/, (type) => [{ kind: 'as', type }]],
  [/^\s+as\s+(\w+)(?=\s*(?:\)|$))/, (type) => [{ kind: 'as', type }]],
  [/^\.where\(\s*(\w+)\s*=\s*'([^'\\]*)'\s*\)/, (name, value) => [{ kind: 'where', name, value }]],
  [
    /^\.extension\('([^'\\]*)'\)/,
    (value) => [child('extension'), { kind: 'where', name: 'url', value }],
  ],
  [/^(?:\[0\]|\.first\(\))/, () => [{ kind: 'first' }]],
  [/^\.([A-Za-z]\w*|%resource)(?![\w(])/, (name) => [child(name)]],
  // Brackets that open at the very start only group from left to right.
  [/^\s*\)/, () => []],
];

function stepsOf(text: string): Step[] | undefined {
  const steps: Step[] = [];
  let rest = `.${text.replace(/^[(\s]+/, '')}`;
  if (/^\.(?:true|false)\b/.test(rest)) return undefined;
  while (rest) {
    const rule = STEPS.find(([pattern]) => pattern.test(rest));
    const [matched, first = '', second = ''] = rule?.[0].exec(rest) ?? [];
    if (!rule || !matched) return undefined;
    steps.push(...rule[1](first, second));
    rest = rest.slice(matched.length);
  }
  return steps;
}
