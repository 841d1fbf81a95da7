/** The steps of one request, kept small and free of its credentials. */
import type { Change, Step } from './trace.js';

/** Past this many steps, only those that did something are kept. */
const MAX_QUIET_STEPS = 200;
const MAX_STEPS = 400;
const MAX_CHANGES = 50;
const MAX_TEXT = 4000;
const MAX_TOTAL_TEXT = 500_000;
const SHORT_TEXT = 200;
/** Hiding a shorter one would blot out innocent text, and it is no secret anyway. */
const SHORTEST_SECRET = 6;

export const HIDDEN = '(hidden)';

export class Notes {
  readonly steps: Step[] = [];
  partial = false;
  /** Set once the request is answered, though its export may run handlers for long after. */
  closed = false;
  readonly #secrets: readonly string[];
  #room = MAX_TOTAL_TEXT;

  constructor(secrets: readonly string[]) {
    this.#secrets = secrets.filter(({ length }) => length >= SHORTEST_SECRET);
  }

  /** Whether another handler can be noted. */
  hasRoom(): boolean {
    if (this.closed) return false;
    this.partial ||= this.steps.length >= MAX_STEPS;
    return this.steps.length < MAX_STEPS;
  }

  /** A step takes its place as it begins, ahead of any that it causes. */
  begin(by: Step['by'], subject = '', depth = 0): Step {
    const step: Step = {
      by,
      depth,
      subject,
      verdict: 'passed',
      reason: '',
      output: '',
      changes: [],
    };
    this.steps.push(step);
    return step;
  }

  end(step: Step, outcome: Partial<Step>): void {
    Object.assign(step, outcome);
    const quiet = (step.verdict === 'passed' || step.verdict === 'skipped') && !step.output;
    if (quiet && this.steps.length > MAX_QUIET_STEPS) {
      this.steps.splice(this.steps.lastIndexOf(step), 1);
      this.partial = true;
      return;
    }
    step.subject = this.text(step.subject, SHORT_TEXT);
    step.reason = this.#spend(step.reason);
    step.output = this.#spend(step.output);
    this.partial ||= step.changes.length > MAX_CHANGES;
    step.changes = step.changes.slice(0, MAX_CHANGES).map((change) => this.#change(change));
  }

  /** Text that is fit to keep. */
  text(whole: string, most = MAX_TEXT): string {
    const text = this.#secrets.reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), whole);
    return text.length > most ? `${text.slice(0, most)}… (cut short)` : text;
  }

  #change({ path, before, after }: Change): Change {
    return {
      path: this.text(path, SHORT_TEXT),
      before: before && this.#spend(before),
      after: after && this.#spend(after),
    };
  }

  #spend(whole: string): string {
    const text = this.text(whole, this.#room > 0 ? MAX_TEXT : SHORT_TEXT);
    this.#room -= text.length;
    return text;
  }
}
