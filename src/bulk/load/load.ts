/** One load: reads the files, hands their parcels to the lanes, and adds up the reports. */
import type { Pass, Report } from './consignment.js';
import type { Listing, SourceFile } from './files.js';
import type { Lane, Task } from './lane.js';
import { Lookups } from './lookups.js';
import { type Parcel, parcelsOf, ReadFault } from './parcels.js';
import { Repeats } from './repeats.js';
import { Scheduler } from './scheduler.js';
import {
  addCounts,
  type CountsByType,
  countsOf,
  type LoadProblem,
  type LoadStatus,
  noCounts,
  UNKNOWN_TYPE,
} from './status.js';
import type { Target } from './target.js';

export interface LoadPlan {
  readonly listing: Promise<Listing>;
  readonly target: Target;
  /** Called with the bytes to load, which tell how many lanes are worth starting. */
  lanes(bytes: number): readonly Lane[];
  readonly signal: AbortSignal;
  readonly limit?: number | undefined;
  onProblem?(problem: LoadProblem): void;
}

/** What a later pass needs of a parcel. It reads the records again, so that none is held. */
interface Revisit {
  readonly only: Uint32Array;
  readonly repeats: ReadonlyMap<number, number> | undefined;
  /** Bytes of progress that are still to be credited. */
  readonly owed: number;
}

type Agenda = Map<SourceFile, Map<number, Revisit> | undefined>;

const MOST_PROBLEMS = 1000;
const MOST_MISSING = 5000;

export class Load {
  /** Never rejects. */
  readonly finished: Promise<LoadStatus>;
  readonly #plan: LoadPlan;
  readonly #began = performance.now();
  readonly #types: CountsByType = {};
  readonly #problems: LoadProblem[] = [];
  readonly #skipped = new Set<string>();
  readonly #missing = new Set<string>();
  readonly #bytes = { done: 0, total: 0 };
  #taken = 0;
  #unresolved = 0;
  #end: Pick<LoadStatus, 'state' | 'error' | 'seconds'> | undefined;

  constructor(plan: LoadPlan) {
    this.#plan = plan;
    const end = (state: LoadStatus['state'], error?: string): LoadStatus => {
      this.#end = { state, seconds: this.status().seconds, ...(error && { error }) };
      return this.status();
    };
    this.finished = this.#run().then(
      () => end('done'),
      (error: Error) => (plan.signal.aborted ? end('cancelled') : end('failed', error.message)),
    );
  }

  status(): LoadStatus {
    const types = Object.entries(this.#types).sort(([a], [b]) => (a < b ? -1 : 1));
    const { done, total } = this.#bytes;
    return {
      state: 'running',
      seconds: Math.round(performance.now() - this.#began) / 1000,
      ...this.#end,
      progress: this.#end?.state === 'done' ? 1 : Math.min(1, total && done / total),
      ...types.reduce((sum, [, counts]) => addCounts(sum, counts), noCounts()),
      types: Object.fromEntries(types.map(([type, counts]) => [type, { ...counts }])),
      unresolvedReferences: this.#unresolved,
      skippedFiles: [...this.#skipped],
      problems: [...this.#problems],
    };
  }

  /** Drops all that can quote the files' names or content. */
  forget(): void {
    this.#problems.length = 0;
    this.#skipped.clear();
    this.#missing.clear();
  }

  async #run(): Promise<void> {
    const { files, skipped, unreadable } = await this.#plan.listing;
    for (const path of skipped) this.#skipped.add(path);
    for (const { path, message } of unreadable) this.#failFile({ file: path, line: 1, message });
    this.#bytes.total = files.reduce((sum, { size }) => sum + size, 0);
    const scheduler = new Scheduler(this.#plan.lanes(this.#bytes.total));
    const everything: Agenda = new Map(files.map((file) => [file, undefined]));
    const postponed = await this.#pass(scheduler, 'first', everything);
    const kept = await this.#pass(scheduler, 'final', postponed);
    if (kept.size > 0 && (await this.#anyNowMatches())) await this.#pass(scheduler, 'mend', kept);
  }

  async #pass(scheduler: Scheduler, pass: Pass, agenda: Agenda): Promise<Agenda> {
    const next = new Map([...agenda.keys()].map((file) => [file, new Map<number, Revisit>()]));
    const repeats = pass === 'first' ? new Repeats() : undefined;
    let rank = 0;
    try {
      for (const [file, revisits] of agenda) {
        if (file.rank !== rank) await scheduler.drain();
        rank = file.rank;
        const later = next.get(file) as Map<number, Revisit>;
        await this.#feed(scheduler, { file, pass, revisits, repeats, later });
      }
    } finally {
      await scheduler.drain();
    }
    return new Map([...next].filter(([file, revisits]) => file.regular && revisits.size > 0));
  }

  async #feed(scheduler: Scheduler, visit: Visit): Promise<void> {
    const { file, pass, revisits, repeats } = visit;
    if (this.#room(pass) <= 0) return;
    let count = 0;
    try {
      for await (const parcel of parcelsOf(file.path, repeats)) {
        this.#plan.signal.throwIfAborted();
        const number = count++;
        if (!revisits || revisits.has(number)) await this.#start(scheduler, visit, parcel, number);
        // Only a lane can tell how many resources a parcel holds.
        if (this.#room(pass) < Infinity) await scheduler.drain();
        if (this.#room(pass) <= 0) return;
      }
      if (count === 0) this.#skipped.add(file.path);
    } catch (error) {
      if (!(error instanceof ReadFault)) throw error;
      const isNews = !revisits || [...revisits.keys()].some((number) => number >= count);
      if (isNews) this.#failFile({ file: file.path, line: error.line, message: error.message });
    }
  }

  #start(scheduler: Scheduler, visit: Visit, read: Parcel, number: number): Promise<void> {
    const { file, revisits, later } = visit;
    const revisit = revisits?.get(number);
    const parcel = withRepeats(read, revisit?.repeats);
    // There is no second look at a pipe, and no point in one if nothing is stored.
    const pass = !file.regular || this.#plan.target.kind === 'dry-run' ? 'final' : visit.pass;
    const task: Task = { parcel, pass, only: revisit?.only, room: this.#room(visit.pass) };
    return scheduler.start(task, (report) => {
      const share = revisit?.owed ?? parcel.size;
      const owed = report.postponed && (share * report.postponed) / report.taken;
      this.#bytes.done += share - owed;
      this.#add(report, file);
      if (report.again) later.set(number, { only: report.again, repeats: repeatsIn(parcel), owed });
    });
  }

  /** Later passes take up only what the first has counted already. */
  #room(pass: Pass): number {
    return pass === 'first' ? (this.#plan.limit ?? Infinity) - this.#taken : Infinity;
  }

  #add(report: Report, file: SourceFile): void {
    this.#taken += report.taken;
    this.#unresolved += report.unresolved;
    if (report.skipped) this.#skipped.add(file.path);
    for (const [type, counts] of Object.entries(report.types)) {
      addCounts(countsOf(this.#types, type), counts);
    }
    for (const problem of report.problems.sort((a, b) => a.line - b.line)) this.#note(problem);
    for (const link of report.missing)
      if (this.#missing.size < MOST_MISSING) this.#missing.add(link);
  }

  #failFile(problem: LoadProblem): void {
    countsOf(this.#types, UNKNOWN_TYPE).failed++;
    this.#note(problem);
  }

  #note(problem: LoadProblem): void {
    if (this.#problems.length < MOST_PROBLEMS) this.#problems.push(problem);
    this.#plan.onProblem?.(problem);
  }

  async #anyNowMatches(): Promise<boolean> {
    if (this.#missing.size >= MOST_MISSING) return true;
    const lookups = new Lookups(this.#plan.target, this.#plan.signal);
    for (const link of this.#missing)
      if (typeof (await lookups.search(link)) === 'string') return true;
    return false;
  }
}

/** One file in one pass. */
interface Visit {
  readonly file: SourceFile;
  readonly pass: Pass;
  readonly revisits: ReadonlyMap<number, Revisit> | undefined;
  readonly repeats: Repeats | undefined;
  /** Gathers the next pass's revisits. */
  readonly later: Map<number, Revisit>;
}

function repeatsIn({ records }: Parcel): Revisit['repeats'] {
  const repeats = new Map(records.flatMap(({ repeat }, at) => (repeat ? [[at, repeat]] : [])));
  return repeats.size > 0 ? repeats : undefined;
}

function withRepeats(parcel: Parcel, repeats: Revisit['repeats']): Parcel {
  if (!repeats) return parcel;
  const records = parcel.records.map((record, at) => ({ ...record, repeat: repeats.get(at) ?? 0 }));
  return { ...parcel, records };
}
