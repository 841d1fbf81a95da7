/** Prometheus metrics. Labels come from a fixed set, and never from a request. */
import cluster from 'node:cluster';
import { on } from 'node:events';
import { basename } from 'node:path';
import {
  AggregatorRegistry,
  Counter,
  collectDefaultMetrics,
  type Metric,
  Registry,
} from 'prom-client';
import { unavailable } from '../fhir/outcome.js';
import type { HandlerInfo } from '../hooks/hooks.js';
import type { Observer } from '../repository/engine.js';
import { type Series, Timings } from './timings.js';

const HANDLER_LABELS = ['point', 'type', 'language', 'handler', 'source'];

export class Metrics implements Observer {
  readonly contentType = Registry.PROMETHEUS_CONTENT_TYPE;
  readonly #registry = new Registry();
  readonly #requests = new Timings(
    'fhirhook_request_duration_seconds',
    'Time to answer a FHIR request',
  );
  readonly #handlers = new Timings(
    'fhirhook_handler_duration_seconds',
    'Time that a hook handler took',
  );
  readonly #errors = new Counter({
    name: 'fhirhook_handler_errors_total',
    help: 'Runs of a hook handler that raised or timed out',
    labelNames: HANDLER_LABELS,
    registers: [this.#registry],
  });
  readonly #byHandler = new WeakMap<HandlerInfo, Series>();
  readonly #byInteraction: Record<string, Map<number, Series>> = {};

  #scrapes = 0;

  constructor() {
    for (const timings of [this.#requests, this.#handlers]) {
      this.#registry.registerMetric(timings as unknown as Metric);
    }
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
    this.#byInteraction[interaction] ??= new Map();
    const byStatus = this.#byInteraction[interaction];
    let series = byStatus.get(status);
    if (!series) {
      series = this.#requests.series({ interaction, status });
      byStatus.set(status, series);
    }
    series.observe(seconds);
  }

  handler(handler: HandlerInfo, seconds: number, failed: boolean): void {
    let series = this.#byHandler.get(handler);
    if (!series) {
      const { point, type = '', language, name, file, line } = handler;
      const source = `${basename(file)}:${line}`;
      series = this.#handlers.series({ point, type, language, handler: name, source });
      this.#byHandler.set(handler, series);
      this.#errors.inc(series.labels, 0);
    }
    series.observe(seconds);
    if (failed) this.#errors.inc(series.labels);
  }
}
