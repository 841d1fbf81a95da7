import type { Structure } from '../fhir/definitions.js';
import { type Issue, type IssueCode, issue } from '../fhir/outcome.js';

const MAX_ISSUES = 100;

/** A property of a structure, by its JSON name, with an index if one item of it is meant. */
export interface Step {
  readonly parent: Step | undefined;
  readonly structure: Structure;
  readonly key: string;
  readonly index: number | undefined;
}

function asJson({ key }: Step): string {
  return key;
}

function asFhirPath({ structure, key }: Step): string {
  const property = structure.properties.get(key.replace(/^_/, ''));
  if (!property) return key.replace('[x]', '');
  if (property.element.choice) return `${property.element.name}.ofType(${property.type})`;
  return property.name === 'div' ? '`div`' : property.name;
}

/** Gathers a bounded number of issues. Paths are spelt out only when something is wrong. */
export class Findings {
  readonly issues: Issue[] = [];
  readonly #root: string;
  #errors = 0;
  #warnings = 0;

  constructor(root: string) {
    this.#root = root;
  }

  /** True once it is no use looking further. Warnings never end the search for errors. */
  get full(): boolean {
    return this.#errors >= MAX_ISSUES;
  }

  /** `text` goes on from the element's path: 'is required'. */
  error(at: Step | undefined, code: IssueCode, text: string): void {
    if (this.full) return;
    this.#add('error', at, code, text);
    if (++this.#errors < MAX_ISSUES) return;
    const stopped = `Validation stopped after ${MAX_ISSUES} errors`;
    this.issues.push(issue('information', 'too-costly', stopped, this.#root));
  }

  warning(at: Step | undefined, code: IssueCode, text: string): void {
    if (this.#warnings++ < MAX_ISSUES) this.#add('warning', at, code, text);
  }

  #add(severity: Issue['severity'], at: Step | undefined, code: IssueCode, text: string): void {
    const sentence = `${this.#path(at, asJson)} ${text}`;
    this.issues.push(issue(severity, code, sentence, this.#path(at, asFhirPath)));
  }

  #path(step: Step | undefined, spell: (step: Step) => string): string {
    if (!step) return this.#root;
    const index = step.index === undefined ? '' : `[${step.index}]`;
    return `${this.#path(step.parent, spell)}.${spell(step)}${index}`;
  }
}
