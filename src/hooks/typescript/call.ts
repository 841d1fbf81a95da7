/** One run of one handler, and what it can reach for as long as it is in time. */
import { FhirError } from '../../fhir/outcome.js';
import type {
  Global,
  Interactions,
  InteractionsContext,
  RequestContext,
  Service,
} from '../reach.js';
import type { ContextValues, Visit } from '../runtime.js';

export class Call {
  readonly started = performance.now();
  readonly service: Service;
  /** The request's one set of values, seen with this call's `interactions`. */
  readonly context: RequestContext | undefined;
  readonly shared: InteractionsContext;
  readonly deadline: number;
  /** Set once the handler has ended in time. */
  returned = false;
  /** Set once its caller has been told that it is late. */
  abandoned = false;

  constructor(visit: Visit, shared: InteractionsContext, seconds: number) {
    this.shared = shared;
    this.deadline = this.started + seconds * 1000;
    this.service = new GuardedService(visit, this);
    this.context = visit.context && (new Proxy(visit.context, this) as RequestContext);
  }

  get late(): boolean {
    return this.abandoned || (!this.returned && performance.now() > this.deadline);
  }

  /** The proxy's trap. */
  get(values: ContextValues, name: string): unknown {
    return name === 'interactions' ? this.service.interactions : values[name];
  }
}

class GuardedService implements Service {
  readonly #visit: Visit;
  readonly #call: Call;

  constructor(visit: Visit, call: Call) {
    this.#visit = visit;
    this.#call = call;
  }

  get interactions(): Interactions {
    const inTime = () => this.#inTime().interactions;
    return {
      read: async (type, id, versionId) => inTime().read(type, id, versionId),
      search: async (type, parameters) => inTime().search(type, parameters),
      create: async (resource) => inTime().create(resource),
      update: async (resource) => inTime().update(resource),
      delete: async (type, id) => inTime().delete(type, id),
    };
  }

  // Getters, so that a handler can destructure its service.
  get dispatch(): Service['dispatch'] {
    return async (method, path, body) => this.#inTime().dispatch(method, path, body);
  }

  get globals(): Service['globals'] {
    return (name) => this.#global(name);
  }

  #global(name: string): Global {
    const inTime = () => this.#inTime().globals(name);
    return {
      get: async (subscripts) => inTime().get(subscripts),
      set: async (subscripts, value, options) => inTime().set(subscripts, value, options),
      kill: async (subscripts) => inTime().kill(subscripts),
      order: async (subscripts, options) => inTime().order(subscripts, options),
      items: async (subscripts) => inTime().items(subscripts),
      increment: async (subscripts, by) => inTime().increment(subscripts, by),
    };
  }

  #inTime(): Service {
    if (this.#call.late) throw new FhirError(504, 'The handler is past its deadline');
    return this.#visit.service;
  }
}
