import { comparePositions, sortKeys } from '../../../search/order.js';
import type { Position, SortKey } from '../../../search/query.js';
import { tieOf } from '../../paging.js';
import type { Entry } from '../globals/current.js';
import type { Task } from '../task.js';
import type { Route } from './selection.js';

export interface Hit {
  readonly entry: Entry;
  readonly position: Position;
}

export interface PageRequest {
  readonly sort: readonly SortKey[];
  readonly limit: number;
  readonly after?: Position;
}

/** The page that a route's matches make, which takes following it to its end. */
export function* firstOf(route: Route, request: PageRequest): Task<Hit[]> {
  const page = new Page(request);
  yield* route((entry) => {
    page.offer(entry);
    return true;
  });
  return page.hits();
}

/** Keeps the first matches after a position, in whatever order they are offered. */
export class Page {
  readonly #request: PageRequest;
  readonly #hits: Hit[] = [];
  /** The last hit of a full page. Nothing after it can get in. */
  #cutoff: Position | undefined;

  constructor(request: PageRequest) {
    this.#request = request;
  }

  get isFull(): boolean {
    return this.#hits.length >= this.#request.limit;
  }

  positionOf(entry: Entry): Position {
    return { keys: sortKeys(this.#request.sort, entry), tie: tieOf(entry.serial) };
  }

  offer(entry: Entry, position = this.positionOf(entry)): void {
    const { sort, limit, after } = this.#request;
    if (after && comparePositions(sort, position, after) <= 0) return;
    if (this.#cutoff && comparePositions(sort, position, this.#cutoff) > 0) return;
    if (this.#hits.push({ entry, position }) >= 2 * limit)
      this.#cutoff = this.hits().at(-1)?.position;
  }

  hits(): Hit[] {
    const { sort, limit } = this.#request;
    this.#hits.sort((a, b) => comparePositions(sort, a.position, b.position)).splice(limit);
    return this.#hits;
  }
}
