// The resident memory of a process and its descendants, from Linux's /proc.
import { existsSync, readFileSync } from 'node:fs';

const INTERVAL_MS = 250;

/**
 * Samples until the returned function is called, which gives the peaks in bytes.
 * @param {number} [server] A process id.
 * @param {number} [database] A process id.
 */
export function watchMemory(server, database) {
  if (!server || !existsSync('/proc/self/status')) return () => undefined;
  const peaks = { server: 0, serverUnmapped: 0, withDatabase: 0 };
  function sample() {
    const { resident, unmapped } = memoryOf(server);
    const both = resident + (database ? memoryOf(database).resident : 0);
    peaks.server = Math.max(peaks.server, resident);
    peaks.serverUnmapped = Math.max(peaks.serverUnmapped, unmapped);
    peaks.withDatabase = Math.max(peaks.withDatabase, both);
  }
  const timer = setInterval(sample, INTERVAL_MS).unref();
  return () => {
    clearInterval(timer);
    sample();
    return peaks;
  };
}

/**
 * Mapped files and shared memory are much the same pages in each process, so only the largest
 * share counts. The kernel's exact figure, PSS, would stall the server while it walked the pages.
 */
function memoryOf(root) {
  const statuses = treeOf(root).map((pid) => proc(`${pid}/status`));
  const sizes = (field) =>
    statuses.map((status) => 1024 * (new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1] ?? 0));
  const unmapped = sizes('RssAnon').reduce((sum, size) => sum + size);
  const mapped = Math.max(...sizes('RssFile')) + Math.max(...sizes('RssShmem'));
  return { resident: unmapped + mapped, unmapped };
}

function treeOf(pid) {
  const children = proc(`${pid}/task/${pid}/children`).match(/\d+/g) ?? [];
  return [pid, ...children.flatMap(treeOf)];
}

function proc(path) {
  try {
    return readFileSync(`/proc/${path}`, 'latin1');
  } catch {
    // The process ended while it was being looked at.
    return '';
  }
}
