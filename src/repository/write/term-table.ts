import { matches } from '../../search/match.js';
import type { Predicate } from '../../search/query.js';
import { FIELD_SEPARATOR } from '../../search/term.js';

export interface Subject {
  readonly id: string;
  readonly lastUpdated: number;
  readonly terms: readonly string[];
}

/**
 * Searches resources of one type that are not stored yet. Rows are indexed when first searched,
 * so that a transaction with a condition on each entry does not take quadratic time.
 */
export class TermTable<Row extends Subject> {
  readonly #rows: Row[] = [];
  readonly #byFirstField = new Map<string, Row[]>();
  #indexed = 0;

  add(row: Row): void {
    this.#rows.push(row);
  }

  /** `where` must hold no joins. */
  find(where: Predicate): Row[] {
    for (; this.#indexed < this.#rows.length; this.#indexed++) {
      this.#index(this.#rows[this.#indexed] as Row);
    }
    return [...new Set(this.#candidates(where))].filter((row) => matches(where, row));
  }

  #index(row: Row): void {
    for (const term of row.terms) {
      const key = term.split(FIELD_SEPARATOR, 1)[0] as string;
      const rows = this.#byFirstField.get(key);
      if (rows) rows.push(row);
      else this.#byFirstField.set(key, [row]);
    }
  }

  #candidates(where: Predicate): readonly Row[] {
    if (where.kind === 'term' && where.fields[0]?.kind === 'equals') {
      const { index } = where;
      return where.fields[0].values.flatMap((value) => this.#byFirstField.get(index + value) ?? []);
    }
    if (where.kind === 'or') return where.of.flatMap((part) => this.#candidates(part));
    if (where.kind !== 'and') return this.#rows;
    return where.of
      .map((part) => this.#candidates(part))
      .reduce((fewest, rows) => (rows.length < fewest.length ? rows : fewest), this.#rows);
  }
}
