/** Adds up the time, and this process's CPU time, that a measurement takes. */
export class Clock {
  #seconds = 0;
  #cpuSeconds = 0;

  async time(work) {
    const [start, cpu] = [performance.now(), process.cpuUsage()];
    await work();
    const { user, system } = process.cpuUsage(cpu);
    this.#seconds += (performance.now() - start) / 1000;
    this.#cpuSeconds += (user + system) / 1e6;
  }

  figureOf(latencies) {
    const seconds = this.#seconds;
    const sorted = Float64Array.from(latencies).sort();
    const rank = (share) => sorted[Math.ceil(share * sorted.length) - 1];
    return {
      requests: sorted.length,
      seconds,
      perSecond: sorted.length / seconds,
      p50Ms: rank(0.5),
      p99Ms: rank(0.99),
      maxMs: rank(1),
      clientCores: this.#cpuSeconds / seconds,
    };
  }
}
