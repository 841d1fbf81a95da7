/** Prometheus metrics. Labels come from a fixed set, and never from a request. */
import cluster from 'node:cluster';
import { on } from 'node:events';
import { basename } from 'node:path';
import {
  AggregatorRegistry,
  Counter,
  collectDefaultMetrics,
  Histogram,
  Registry,
} from 'prom-client';
import { unavailable } from '../fhir/outcome.js';
import type { HandlerInfo } from '../hooks/hooks.js';
import type { Observer } from '../repository/engine.js';

const BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30];
const HANDLER_LABELS = ['point', 'type', 'language', 'handler', 'source'];

export class Metrics implements Observer {
  readonly contentType = Registry.PROMETHEUS_CONTENT_TYPE;
  readonly #registry = new Registry();
  readonly #requests = new Histogram({
    name: 'fhirhook_request_duration_seconds',
    help: 'Time to answer a FHIR request',
    labelNames: ['interaction', 'status'],
    buckets: BUCKETS,
    registers: [this.#registry],
  });
  readonly #handlers = new Histogram({
    name: 'fhirhook_handler_duration_seconds',
    help: 'Time that a hook handler took',
    labelNames: HANDLER_LABELS,
    buckets: BUCKETS,
    registers: [this.#registry],
  });
  readonly #errors = new Counter({
    name: 'fhirhook_handler_errors_total',
    help: 'Runs of a hook handler that raised or timed out',
    labelNames: HANDLER_LABELS,
    registers: [this.#registry],
  });
  readonly #labels = new WeakMap<HandlerInfo, Record<string, string>>();

  #scrapes = 0;

  constructor() {
    collectDefaultMetrics({ register: this.#registry, eventLoopMonitoringPrecision: 100 });
    if (cluster.isWorker) {
      // Making one is what has this worker answer the supervisor's requests for its figures.
      AggregatorRegistry.setRegistries(this.#registry);
      new AggregatorRegistry();
    }
  }

  /** A worker gives the sum over all workers, which it asks the supervisor for. */
  async text(): Promise<string> {
    if (!cluster.isWorker) return this.#registry.metrics();
    const scrape = ++this.#scrapes;
    const messages = on(process, 'message');
    process.send?.({ scrape });
    for await (const [answer] of messages) {
      if (answer.scrape !== scrape) continue;
      if (answer.text) return answer.text;
      break;
    }
    throw unavailable('A worker did not give its figures');
  }

  request(interaction: string, status: number, seconds: number): void {
    this.#requests.observe({ interaction, status }, seconds);
  }

  handler(handler: HandlerInfo, seconds: number, failed: boolean): void {
    let labels = this.#labels.get(handler);
    if (!labels) {
      const { point, type = '', language, name, file, line } = handler;
      labels = { point, type, language, handler: name, source: `${basename(file)}:${line}` };
      this.#labels.set(handler, labels);
      this.#errors.inc(labels, 0);
    }
    this.#handlers.observe(labels, seconds);
    if (failed) this.#errors.inc(labels);
  }
}
