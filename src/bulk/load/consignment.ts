/** The items of one parcel on their way to the target, and the report of how each fared. */
import type { Resource } from '../../fhir/resource.js';
import { type Delivery, deliverBatch, post } from './deliver.js';
import { BATCH_SIZE } from './parcels.js';
import { type CountsByType, countsOf, type LoadProblem } from './status.js';
import { type Answer, causeOf, issuesIn, type Target } from './target.js';
import type { Step, Unpacked } from './unpack.js';

/**
 * A conditional reference may be to something later in the load, so a load has up to three passes.
 * `first` puts off the items that have such a reference. `final` stores them whatever they match.
 * `mend` stores again those whose target was itself put off.
 */
export type Pass = 'first' | 'final' | 'mend';

/** One resource, one entry of a batch, or a whole transaction. */
export interface Item {
  readonly record: Unpacked;
  readonly steps: readonly Step[];
  /** Its number within its parcel. */
  readonly position: number;
  /** Its conditional references that match nothing. */
  readonly missing: string[];
}

export interface Report {
  readonly types: CountsByType;
  readonly problems: LoadProblem[];
  /** The resources that were begun, and those of them that were put off. */
  taken: number;
  postponed: number;
  /** The change in the number of references that are stored unresolved. */
  unresolved: number;
  skipped: boolean;
  /** By position, the number of missing references of each item that the next pass must see. */
  again: Uint32Array | undefined;
  readonly missing: Set<string>;
}

export class Consignment {
  readonly report: Report = {
    types: {},
    problems: [],
    taken: 0,
    postponed: 0,
    unresolved: 0,
    skipped: false,
    again: undefined,
    missing: new Set(),
  };
  readonly #target: Target;
  readonly #signal: AbortSignal;
  readonly #pass: Pass;
  readonly #again = new Map<number, number>();
  readonly #keys = new Set<string>();
  #batch: Item[] = [];

  constructor(target: Target, signal: AbortSignal, pass: Pass) {
    this.#target = target;
    this.#signal = signal;
    this.#pass = pass;
  }

  /** `missedBefore` is how many references the item lacked in the pass before. */
  async add(item: Item, missedBefore = 0): Promise<void> {
    const { record, steps, missing } = item;
    this.report.taken += steps.length;
    if (this.#pass === 'mend') {
      if (missing.length >= missedBefore) return;
      this.report.unresolved -= missedBefore;
    }
    const faulty = steps.find((step) => step.fault);
    if (faulty) return this.#fail(item, faulty.fault as string, faulty);
    if (record.kind === 'plain' && this.#postpone(item)) return;
    if (record.kind === 'transaction') return this.#transact(item);
    const { key = '' } = steps[0] as Step;
    // Not every server takes two writes to one resource in a batch.
    if (this.#batch.length === BATCH_SIZE || this.#keys.has(key)) await this.flush();
    if (key) this.#keys.add(key);
    this.#batch.push(item);
  }

  async flush(): Promise<void> {
    const batch = this.#batch.splice(0);
    this.#keys.clear();
    const due = new Set(await this.#due(batch.flatMap(({ steps }) => steps)));
    const items = batch.filter(({ steps }) => due.has(steps[0] as Step));
    const answers = items.length > 0 ? await deliverBatch(this.#delivery(items), [...due]) : [];
    let at = 0;
    for (const item of batch) {
      const step = item.steps[0] as Step;
      const answer = due.has(step) ? answers[at++] : undefined;
      if (answer && answer.status >= 400) {
        if (!this.#postpone(item)) this.#fail(item, causeOf(answer), step);
      } else {
        this.#count(step, answer);
        if (item.record.kind === 'plain') this.#countKept(item, answer);
      }
    }
  }

  async finish(items: number): Promise<Report> {
    await this.flush();
    if (this.#again.size > 0) {
      this.report.again = Uint32Array.from({ length: items }, (_, at) => this.#again.get(at) ?? 0);
    }
    return this.report;
  }

  async #transact(item: Item): Promise<void> {
    const due = await this.#due(item.steps);
    const envelope = item.record.bundle as Resource;
    const answers = due.length > 0 ? await post(this.#delivery([item]), envelope, due) : [];
    if (Array.isArray(answers)) {
      const byStep = new Map(due.map((step, at) => [step, answers[at]]));
      for (const step of item.steps) {
        const answer = byStep.get(step);
        if (answer && answer.status >= 400)
          this.#fail({ ...item, steps: [step] }, causeOf(answer), step);
        else this.#count(step, answer);
      }
    } else if (!this.#postpone(item)) {
      const place = /^Bundle\.entry\[(\d+)\]/.exec(`${issuesIn(answers.json)[0]?.expression}`);
      this.#fail(item, causeOf(answers), due[Number(place?.[1])]);
    }
  }

  /** The steps that would change something. */
  async #due(steps: readonly Step[]): Promise<Step[]> {
    // After a delete or a patch, what is stored now says nothing about what will be.
    const holds = steps.every((step) => step.key || step.stands) ? this.#target.holds : undefined;
    const due: Step[] = [];
    for (const step of steps) {
      if (!step.stands && !(await holds?.(step.resource as Resource))) due.push(step);
    }
    return due;
  }

  #delivery(items: readonly Item[]): Delivery {
    const target = this.#target;
    const isPlain = items[0]?.record.kind === 'plain';
    const lacking = items.some(({ missing }) => missing.length > 0);
    const keeps = target.kind === 'dry-run' || (isPlain && lacking);
    const prefer = keeps ? 'return=OperationOutcome, unresolved-references=keep' : 'return=minimal';
    return { target, signal: this.#signal, prefer };
  }

  #postpone({ position, missing, steps }: Item): boolean {
    if (this.#pass !== 'first' || missing.length === 0) return false;
    this.#again.set(position, missing.length);
    this.report.postponed += steps.length;
    return true;
  }

  #count({ type, request }: Step, answer: Answer | undefined): void {
    if (this.#pass === 'mend') return;
    const counts = countsOf(this.report.types, type);
    if (!answer || request?.method === 'GET' || request?.method === 'HEAD') counts.unchanged++;
    else if (answer.status === 201) counts.created++;
    else counts.updated++;
  }

  #countKept({ position, missing }: Item, answer: Answer | undefined): void {
    if (missing.length === 0 || this.#target.kind === 'dry-run') return;
    // The repository also resolves references to what consent hides from a search.
    const isTold = answer && this.#target.kind === 'repository';
    const warnings = issuesIn(answer?.json).filter(({ code }) => code === 'not-found');
    const kept = isTold ? warnings.length : missing.length;
    this.report.unresolved += kept;
    this.#again.set(position, kept);
    for (const link of missing) this.report.missing.add(link);
  }

  #fail({ record, steps }: Item, cause: string, culprit: Step | undefined): void {
    for (const { type } of steps) countsOf(this.report.types, type).failed++;
    const whole = steps.length > 1 ? ` (all ${steps.length} entries of the transaction fail)` : '';
    this.report.problems.push(record.problem(cause + whole, culprit));
  }
}
