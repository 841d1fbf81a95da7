import { Invalid } from '../../../fhir/outcome.js';
import type { Bytes } from '../../text.js';
import type { Session } from '../session.js';

/** The protocol counts them in 16 bits. */
const MOST_PARAMETERS = 65_535;
/** A statement longer than this is unlikely to come again, and is not kept prepared. */
const LONGEST_PREPARED = 20_000;

/** The parameters of a statement that is being written. No value ever goes into its text. */
export class Statement {
  readonly values: unknown[] = [];
  #aliases = 0;

  text(value: Bytes): string {
    return `$${this.values.push(value)}::text`;
  }

  texts(values: readonly Bytes[]): string {
    return `$${this.values.push(values)}::text[]`;
  }

  number(value: number): string {
    return `$${this.values.push(value)}::bigint`;
  }

  /** A name that nothing else in the statement has. */
  alias(letter: string): string {
    return letter + ++this.#aliases;
  }

  async run<Row>(session: Session, text: string): Promise<Row[]> {
    if (this.values.length > MOST_PARAMETERS) {
      throw new Invalid('The search has too many values; split it', { code: 'too-costly' });
    }
    return text.length > LONGEST_PREPARED
      ? session.queryOnce(text, this.values)
      : session.query(text, this.values);
  }
}

export function all(conditions: readonly string[]): string {
  return conditions.length === 0 ? 'true' : `(${conditions.join(' AND ')})`;
}

export function any(conditions: readonly string[]): string {
  return conditions.length === 0 ? 'false' : `(${conditions.join(' OR ')})`;
}

/** OFFSET 0, here and elsewhere, keeps the planner from turning a subquery into a join. */
export function exists(source: string, condition: string): string {
  return `EXISTS (SELECT 1 FROM ${source} WHERE ${condition} OFFSET 0)`;
}

/** Tests against a hash table of a set that is worked out once, whatever its estimated size. */
export function inSet(value: string, array: string): string {
  return `(${value} IN (SELECT unnest(${array}))) IS TRUE`;
}
