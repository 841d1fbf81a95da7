/** Prometheus metrics. Labels come from a fixed set, and never from a request. */
import { basename } from 'node:path';
import { Counter, collectDefaultMetrics, Histogram, Registry } from 'prom-client';
import type { HandlerInfo } from '../hooks/hooks.js';
import type { Observer } from '../repository/engine.js';

const BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30];
const HANDLER_LABELS = ['point', 'type', 'language', 'handler', 'source'];

export class Metrics implements Observer {
  readonly registry = new Registry();
  readonly #requests = new Histogram({
    name: 'fhirhook_request_duration_seconds',
    help: 'Time to answer a FHIR request',
    labelNames: ['interaction', 'status'],
    buckets: BUCKETS,
    registers: [this.registry],
  });
  readonly #handlers = new Histogram({
    name: 'fhirhook_handler_duration_seconds',
    help: 'Time that a hook handler took',
    labelNames: HANDLER_LABELS,
    buckets: BUCKETS,
    registers: [this.registry],
  });
  readonly #errors = new Counter({
    name: 'fhirhook_handler_errors_total',
    help: 'Runs of a hook handler that raised or timed out',
    labelNames: HANDLER_LABELS,
    registers: [this.registry],
  });
  readonly #labels = new WeakMap<HandlerInfo, Record<string, string>>();

  constructor() {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 100 });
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
