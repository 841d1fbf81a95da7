/** What `fhirhook load` prints: problems and progress on standard error, statistics on output. */
import { MultiBar } from 'cli-progress';
import type { Load } from '../../bulk/load/load.js';
import {
  type LoadCounts,
  type LoadProblem,
  type LoadStatus,
  totalOf,
} from '../../bulk/load/status.js';
import type { LoadFlags } from '../load.js';
import { counted, printable, table } from '../print.js';

const TICK_MS = 200;
const STEPS = 100_000;
const SKIPPED_TO_NAME = 5;

export class Display {
  readonly #flags: LoadFlags;
  #bars: MultiBar | undefined;

  constructor(flags: LoadFlags) {
    this.#flags = flags;
  }

  problem({ file, line, entry, message }: LoadProblem): void {
    const place = entry === undefined ? '' : `entry[${entry}]: `;
    const text = `${printable(`${file}:${line}: ${place}${message}`)}\n`;
    if (this.#bars) this.#bars.log(text);
    else process.stderr.write(text);
  }

  async follow(load: Load): Promise<LoadStatus> {
    const stop = process.stderr.isTTY ? this.#showBar(load) : undefined;
    const status = await load.finished;
    stop?.();
    const { json, dryRun = false } = this.#flags;
    console.log(json ? JSON.stringify({ ...status, dryRun }, null, 2) : summary(status, dryRun));
    for (const note of notesOn(status)) console.error(printable(note));
    return status;
  }

  #showBar(load: Load): () => void {
    const bars = new MultiBar({
      format: '{bar} {percentage}% | {resources} | {rate}/s | {left} left',
      barsize: 24,
      barCompleteChar: '█',
      barIncompleteChar: '░',
      clearOnComplete: true,
      // Leaves the terminal's own wrapping on, or a long problem would be cut off.
      linewrap: true,
      forceRedraw: true,
    });
    const bar = bars.create(STEPS, 0, paceOf(load.status()));
    const timer = setInterval(() => {
      const status = load.status();
      bar.update(Math.floor(status.progress * STEPS), paceOf(status));
    }, TICK_MS);
    this.#bars = bars;
    return () => {
      clearInterval(timer);
      // Prints the problems that it still holds.
      bars.update();
      bars.stop();
    };
  }
}

function paceOf(status: LoadStatus): { resources: string; rate: string; left: string } {
  const total = totalOf(status);
  const rate = Math.round(total / Math.max(status.seconds, 0.001)).toLocaleString('en');
  return { resources: counted(total, 'resource'), rate, left: timeLeft(status) };
}

/** By the pace so far. The bar's own estimate swings with each large bundle. */
function timeLeft({ progress, seconds }: LoadStatus): string {
  if (progress === 0) return '?';
  const left = Math.ceil((seconds * (1 - progress)) / progress);
  return left < 60 ? `${left} s` : `${Math.floor(left / 60)} min ${left % 60} s`;
}

function summary(status: LoadStatus, dryRun: boolean): string {
  const row = (name: string, { created, updated, unchanged, failed }: LoadCounts) => [
    name,
    created,
    updated,
    unchanged,
    failed,
  ];
  const { resources, rate } = paceOf(status);
  return [
    table([
      ['Type', 'Created', 'Updated', 'Unchanged', 'Failed'],
      ...Object.entries(status.types).map(([type, counts]) => row(type, counts)),
      row('Total', status),
    ]),
    `${resources} in ${status.seconds.toFixed(1)} s (${rate}/s)` +
      (dryRun ? '. Dry run: nothing was written.' : ''),
  ].join('\n');
}

function* notesOn(status: LoadStatus): Generator<string> {
  const { skippedFiles, unresolvedReferences, state, error } = status;
  if (skippedFiles.length > 0) {
    const more = skippedFiles.length > SKIPPED_TO_NAME ? ', ...' : '';
    const names = skippedFiles.slice(0, SKIPPED_TO_NAME).join(', ') + more;
    yield `Skipped ${counted(skippedFiles.length, 'file')} with no FHIR resources: ${names}`;
  }
  if (unresolvedReferences > 0) {
    yield `Warning: ${counted(unresolvedReferences, 'conditional reference')} matched nothing ` +
      'and stayed as written. To resolve them, load again together with their targets.';
  }
  if (state === 'cancelled')
    yield 'Interrupted. Run the same command to go on; it makes no duplicates.';
  if (state === 'failed') yield `fhirhook: ${error}`;
}
