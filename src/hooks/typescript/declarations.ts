/** Collects what the modules of one load declare through `fhir`. */
import { isObject, type JsonObject } from '../../fhir/resource.js';
import { SetupError } from '../../setup-error.js';
import type { HandlerInfo, Point } from '../hooks.js';
import { FACADE_METHODS, POINT_NAMES } from '../points.js';
import type { Handler } from '../runtime.js';
import type { Place } from './bundle.js';
import type { Fhir } from './fhir.js';

export type Callable = (event: JsonObject) => unknown;
type Class = new () => object;
type MethodContext = ClassMethodDecoratorContext<object>;

/** A function, or a facade's instance, with all that was said about it. */
export interface Declared {
  readonly info: Omit<Handler, 'runtime' | 'index'>;
  readonly target: Callable | object;
}

/** One use of `fhir`. It gets its target later if it is a decorator. */
interface Use extends Place {
  readonly point: Point;
  readonly module: number;
  /** The resource type, or an operation's name. */
  readonly text: string | undefined;
  readonly options: Readonly<Record<string, string | undefined>>;
  readonly targets: { name: string; target: Declared['target'] }[];
  method?: MethodContext;
}

const METADATA = (Symbol as { metadata?: symbol }).metadata ?? Symbol.for('Symbol.metadata');

export class Declarations {
  readonly fhir: Fhir;
  readonly #uses = new Set<Use>();
  readonly #instances = new Map<Class, object>();
  readonly #exported = new Set<unknown>();
  #open = true;

  constructor(caller: () => Place & { module: number }) {
    this.fhir = eachPoint((point) => {
      // The compiler's own code calls a bare decorator, so its line is where it was looked up.
      const lookedUp = caller();
      return (...args) => this.#use({ point, ...(isContext(args[1]) ? lookedUp : caller()) }, args);
    });
  }

  /** Makes each exported class that has decorated methods, once, and binds those methods. */
  adopt(exports: object): void {
    for (const value of Object.values(exports)) {
      if (typeof value !== 'function' || this.#exported.has(value)) continue;
      this.#exported.add(value);
      for (const { method, targets } of this.#uses) {
        if (!method || !belongsTo(method, value)) continue;
        const owner = method.static ? value : this.#instance(value as Class);
        const target = (method.access.get(owner) as Callable).bind(owner);
        targets.push({ name: `${value.name}.${String(method.name)}`, target });
      }
    }
  }

  /** Ends the load. A use that came to nothing would be a missing policy. */
  close(): Declared[] {
    this.#open = false;
    return [...this.#uses].flatMap((use) => {
      if (use.targets.length > 0) {
        return use.targets.map(({ name, target }) => ({ info: infoOf(use, name, target), target }));
      }
      throw use.method
        ? refusal(use, 'decorates a class that no hook module exports; write `export class`')
        : refusal(use, `was given no handler; expected ${formOf(use.point)}`);
    });
  }

  #use(place: Place & Pick<Use, 'point' | 'module'>, args: unknown[]): unknown {
    const { point } = place;
    if (!this.#open) throw refusal(place, 'was called after start-up; call it as the module loads');
    const rest = isContext(args[1]) ? [] : [...args];
    const take = (test: (value: unknown) => boolean) =>
      rest.some(test) ? rest.splice(rest.findIndex(test), 1)[0] : undefined;
    const text = typeof rest[0] === 'string' ? (rest.shift() as string) : undefined;
    const handler = take((value) => typeof value === 'function');
    const options = optionsOf(place, take(isObject));
    if (rest.length > 0) throw refusal(place, `has wrong arguments; expected ${formOf(point)}`);
    const use: Use = { ...place, text, options, targets: [] };
    this.#uses.add(use);
    if (isContext(args[1])) return this.#apply(use, args[0], args[1]);
    if (handler) return this.#apply(use, handler, undefined);
    return (target: unknown, where: unknown) => {
      if (!this.#open) throw refusal(place, 'was applied after start-up');
      // A use takes its place in the order as it is applied, which may be more than once.
      const applied: Use = { ...use, targets: [] };
      this.#uses.delete(use);
      this.#uses.add(applied);
      this.#apply(applied, target, where);
    };
  }

  #apply(use: Use, target: unknown, where: unknown): void {
    const context = where as DecoratorContext | undefined;
    const kind = use.point === 'facade' ? 'class' : 'method';
    if (typeof target !== 'function' || (context && context.kind !== kind)) {
      throw refusal(use, `decorates only a ${kind}; or call ${formOf(use.point)}`);
    }
    if (kind === 'class') {
      const make = () => {
        use.targets.push({ name: target.name, target: this.#instance(target as Class) });
      };
      // A decorated class is not whole until its static members are set.
      if (context) context.addInitializer(make);
      else make();
    } else if (target.length > 1 || target.constructor.name.includes('Generator')) {
      throw refusal(use, `needs a function of one event object: ${formOf(use.point)}`);
    } else if (context) {
      use.method = context as MethodContext;
    } else {
      use.targets.push({ name: target.name || 'anonymous', target });
    }
  }

  #instance(type: Class): object {
    const instance = this.#instances.get(type) ?? new type();
    this.#instances.set(type, instance);
    return instance;
  }
}

/** Makes a `fhir` object that asks `lookUp` for each point. */
export function eachPoint(lookUp: (point: Point) => (...args: unknown[]) => unknown): Fhir {
  const getters = POINT_NAMES.map((point) => [
    point,
    { enumerable: true, get: () => lookUp(point) },
  ]);
  return Object.defineProperties({}, Object.fromEntries(getters)) as Fhir;
}

function isContext(value: unknown): boolean {
  return isObject(value) && 'addInitializer' in value;
}

function belongsTo({ metadata }: MethodContext, type: object): boolean {
  const own = Reflect.get(type, METADATA);
  return own === metadata || Object.prototype.isPrototypeOf.call(metadata, own);
}

function optionsOf(place: Place & { point: Point }, given: unknown = {}): Use['options'] {
  const known = place.point === 'operation' ? ['scope', 'resourceType', 'description'] : ['when'];
  for (const [name, value] of Object.entries(given as object)) {
    if (!known.includes(name) || (typeof value !== 'string' && value !== undefined)) {
      throw refusal(place, `has a bad option ${name}; expected strings for ${known.join(', ')}`);
    }
  }
  return given as Use['options'];
}

function infoOf(use: Use, name: string, target: object): Declared['info'] {
  const { point, file, line, module, text, options } = use;
  const language: HandlerInfo['language'] = 'typescript';
  const info = { point, type: text, when: options.when, language, name, file, line, module };
  if (point === 'operation') {
    const { resourceType: type, scope = 'Instance', description } = options;
    return { ...info, type, operation: text?.replace(/^\$/, ''), scope, description };
  }
  if (point !== 'facade') return info;
  const methods = FACADE_METHODS.filter((each) => typeof Reflect.get(target, each) === 'function');
  const wrong = methods.find((each) => Reflect.get(target, each).length > 1);
  if (wrong) throw refusal(use, `needs ${wrong} to take one event object: ${wrong}(event)`);
  return { ...info, methods };
}

function formOf(point: Point): string {
  if (point === 'facade') return "fhir.facade('Patient', SomeClass)";
  if (point === 'operation') return "fhir.operation('name', { scope: 'Type' }, (event) => ...)";
  return `fhir.${point}([type,] (event) => ...)`;
}

function refusal({ file, line, point }: Place & { point: Point }, problem: string): SetupError {
  return new SetupError(`${file}:${line}: ${point} ${problem}`);
}
