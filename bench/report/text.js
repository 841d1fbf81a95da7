// A run's results as tables that read in a terminal and paste into Markdown.

const MIB = 1024 * 1024;
const NOTES = `Import, load and parse are in resources a second; the import's latencies are a bundle's.
busy-* rows are steady small reads beside the heavy request. "client" is the share of one core that
the load generator took. Memory is the resident peak of the server's process tree up to the end of
"update", with LMDB's mapped pages; PostgreSQL is counted only in "with database".
"against" is the same work on LMDB with no hook and the data once, measured in turns with that row.`;

export function asText({ machine, data, settings, figures, goals }) {
  const judged = goals.filter((goal) => 'met' in goal);
  return [
    `${machine.cores} cores (${machine.cpu}), ${number(machine.memoryBytes / MIB / 1024)} GiB, ` +
      `Node ${machine.node}\n${data.name}: ${number(data.resources)} resources; ` +
      `${settings.seconds} s a workload; workers: ${settings.workers}`,
    table(
      ['work', 'server', 'per second', 'p50 ms', 'p99 ms', 'max ms', 'client', ''],
      speed(figures),
      2,
    ),
    table(
      ['server', 'peak MiB', 'less mapped files', 'with database', 'disk B/resource', 'start-up s'],
      footprint(figures),
    ),
    NOTES,
    table(['goal', 'ratio', 'target', ''], judged.map(goalRow)),
    `Goals: ${judged.filter(({ met }) => met).length} met, ` +
      `${judged.filter(({ met }) => !met).length} missed, ${goals.length - judged.length} not measured`,
  ]
    .filter(Boolean)
    .join('\n\n');
}

function speed(figures) {
  const works = new Set(Object.values(figures).flatMap(Object.keys));
  return [...works].flatMap((work) =>
    Object.entries(figures).flatMap(([server, { [work]: figure }]) => {
      if (!figure?.perSecond) return [];
      const { perSecond, p50Ms, p99Ms, maxMs, clientCores } = figure;
      const client = clientCores ? `${Math.round(100 * clientCores)}%` : '';
      return [
        [work, server, ...[perSecond, p50Ms, p99Ms, maxMs].map(number), client, remark(figure)],
      ];
    }),
  );
}

function remark({ kept, during, against, requests, seconds }) {
  if (kept) return 'from an earlier run';
  if (against) return `against ${number(against.perSecond)}`;
  if (during) return `heavy p50 ${number(during.p50Ms)} ms`;
  return requests ? '' : `${number(seconds)} s`;
}

function footprint(figures) {
  return Object.entries(figures).flatMap(([server, { memory = {}, disk, load, startup }]) => {
    const sizes = [memory.server, memory.serverUnmapped, memory.withDatabase].map((b) => b / MIB);
    const cells = [...sizes, (disk ?? load)?.bytesPerResource, startup?.seconds].map(number);
    return cells.some(Boolean) ? [[server, ...cells]] : [];
  });
}

function goalRow({ name, ratio, atLeast, atMost, met }) {
  return [name, number(ratio), atLeast ? `>= ${atLeast}` : `<= ${atMost}`, met ? 'met' : 'MISSED'];
}

function number(value) {
  if (!Number.isFinite(value)) return '';
  return value >= 100 ? Math.round(value).toLocaleString('en-US') : value.toPrecision(3);
}

/** The first `labels` columns are aligned left, and the rest right. */
function table(head, rows, labels = 1) {
  if (rows.length === 0) return '';
  const widths = head.map((_, n) => Math.max(3, ...[head, ...rows].map((row) => row[n].length)));
  const rule = widths.map((width, n) => (n < labels ? '-' : ':').padStart(width, '-'));
  const pad = (cell, n) => (n < labels ? cell.padEnd(widths[n]) : cell.padStart(widths[n]));
  return [head, rule, ...rows].map((row) => `| ${row.map(pad).join(' | ')} |`).join('\n');
}
