// FHIRPath over R4: synchronous, offline, silent, in UTC, and leaving its input as it was.
import { type Evaluate, engine, type Syntax } from './fhirpath/engine.js';
import { functions, withCastsAsCalls } from './fhirpath/functions.js';
import { isolated, stepGuard, watched } from './fhirpath/isolate.js';
import {
  type PathNode,
  resourcesAround,
  toEngine,
  toEngineVariable,
  toNodes,
  toValues,
} from './fhirpath/nodes.js';
import { Invalid, quote } from './outcome.js';
import type { Resource } from './resource.js';

export type { Location, PathNode } from './fhirpath/nodes.js';

/** A resource, or results of an earlier expression. A node may also be made by hand. */
export type PathInput = Resource | PathNode | readonly (Resource | PathNode)[];
export type PathVariables = Readonly<Record<string, unknown>>;

/** Both methods throw Invalid when the expression fails on this input. */
export interface CompiledPath {
  /** Plain values. Objects are those of the input, not copies. */
  values(input: PathInput, variables?: PathVariables): unknown[];
  nodes(input: PathInput, variables?: PathVariables): PathNode[];
}

const MAX_LENGTH = 10_000;
const CACHE_SIZE = 2000;
const USES_REGEX = /matches/i;
const OPTIONS = { resolveInternalTypes: false, userInvocationTable: functions, traceFn() {} };

const cache = new Map<string, CompiledPath>();

/** Throws Invalid for bad syntax, an unknown function or type, or a wrong argument count. */
export function compileFhirPath(expression: string): CompiledPath {
  const compiled = cache.get(expression) ?? compile(expression);
  cache.delete(expression);
  cache.set(expression, compiled);
  if (cache.size > CACHE_SIZE) cache.delete(cache.keys().next().value as string);
  return compiled;
}

function compile(expression: string): CompiledPath {
  let evaluate: Evaluate;
  try {
    if (expression.length > MAX_LENGTH) throw new Error(`it is over ${MAX_LENGTH} characters long`);
    checkNames(parse(expression));
    evaluate = evaluatorOf(withCastsAsCalls(expression));
  } catch (error) {
    throw failure(`${quote(expression)} is not valid FHIRPath`, error);
  }
  const usesRegex = USES_REGEX.test(expression);
  const run = (input: PathInput, given: PathVariables = {}): unknown[] => {
    const focus = [input].flat().map(toEngine);
    const variables: Record<string, unknown> = resourcesAround(focus[0]);
    for (const [name, value] of Object.entries(given)) variables[name] = toEngineVariable(value);
    const work = () => evaluate(focus, variables, { debugger: stepGuard() });
    try {
      return isolated(usesRegex ? () => watched(work) : work);
    } catch (error) {
      throw failure(`The FHIRPath ${quote(expression)} failed`, error);
    }
  };
  return {
    values: (input, variables) => toValues(run(input, variables)),
    nodes: (input, variables) => toNodes(run(input, variables)),
  };
}

function parse(expression: string): Syntax {
  try {
    return engine().library.parse(expression);
  } catch (error) {
    // On some faults the parser trips over its own half-built tree before it reports them.
    throw error instanceof TypeError ? new Error('a name or an operand is missing') : error;
  }
}

function evaluatorOf(expression: string): Evaluate {
  return engine().library.compile(expression, engine().model, OPTIONS);
}

/** The engine finds a misspelt function or type only when a value reaches it, so try each now. */
function checkNames({ type, text = '', children = [] }: Syntax): void {
  if (type === 'TypeSpecifier') tryCall(`is(${text})`);
  if (type === 'Functn' && text !== 'sort') {
    const takesType = ['is', 'as', 'ofType'].includes(text);
    const parameters = children[1]?.children ?? [];
    tryCall(`${text}(${parameters.map((parameter) => (takesType ? parameter.text : '{}'))})`);
  }
  for (const child of children) checkNames(child);
}

const MISUSE = /^Not implemented|wrong arity|expects no params|valid type identifier|asynchronous/;
const soundCalls = new Set<string>();

function tryCall(call: string): void {
  if (soundCalls.has(call)) return;
  let message = '';
  try {
    isolated(
      () => evaluatorOf(`{}.${call}`)([], {}),
      (warning) => (message = warning),
    );
  } catch (error) {
    message = String((error as Error).message);
  }
  if (MISUSE.test(message)) {
    const [name] = call.split('(', 1);
    throw new Error(message.includes('asynchronous') ? `${name}() needs the network` : message);
  }
  if (soundCalls.size < CACHE_SIZE) soundCalls.add(call);
}

function failure(what: string, error: unknown): Invalid {
  const [line = ''] = (error instanceof Error ? error.message : String(error)).split('\n', 1);
  // The engine prints the offending values, which the caller may not be allowed to see.
  const cause = line
    .slice(0, 300)
    .replace(/(?: expecting |,? (?:but )?got(?! \d+$)|[[{]).*/, ' ...')
    .replace(/Type of ".*/, 'the two sides have different types');
  return new Invalid(`${what}: ${cause}`);
}
