import type { ClientBase, PoolClient } from 'pg';
import { tooCostly } from '../paging.js';
import { faultOf, Outage, unknownOutcome } from './faults.js';

/** For work with no deadline of its own. */
const DEFAULT_TIMEOUT_MS = 30_000;
/** Timeouts are rounded up to this, so that a connection's setting seldom has to change. */
const TIMEOUT_STEP_MS = 500;
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;
/** Searches come in endless shapes, and each prepared one takes memory in the database. */
const MOST_PREPARED = 200;

interface Connection {
  /** Names of prepared statements, by their text. */
  readonly names: Map<string, string>;
  timeout: number | undefined;
}

const connections = new WeakMap<ClientBase, Connection>();

/** The use of one connection. Statements that are not awaited in turn share a round trip. */
export class Session {
  readonly #client: PoolClient;
  readonly #connection: Connection;
  readonly #deadline: number | undefined;
  #isBroken = false;
  #hasEnded = false;

  /** `deadline` is in epoch milliseconds, or Infinity for work that may take any time. */
  constructor(client: PoolClient, deadline: number | undefined) {
    this.#client = client;
    this.#deadline = deadline;
    this.#connection = connections.get(client) ?? { names: new Map(), timeout: undefined };
    connections.set(client, this.#connection);
    const timeout = timeoutFor(deadline);
    if (timeout === this.#connection.timeout) return;
    this.#connection.timeout = timeout;
    client.query(`SET statement_timeout = ${timeout}`).catch(() => this.break());
  }

  /** Runs a statement that is planned once for the connection. */
  query<Row>(text: string, values: unknown[] = []): Promise<Row[]> {
    const { names } = this.#connection;
    const name = names.get(text) ?? `s${names.size}`;
    names.set(text, name);
    return this.#send({ name, text, values });
  }

  /** Runs a statement that is planned afresh, or with no values, a script. */
  queryOnce<Row>(text: string, values: unknown[] = []): Promise<Row[]> {
    return this.#send({ text, values });
  }

  /** COMMIT waits for the statements before it, so that an error of any kind stops it. */
  async transaction<T>(work: () => Promise<T>): Promise<T> {
    let result: T;
    try {
      [, result] = await Promise.all([this.query('BEGIN'), work()]);
    } catch (error) {
      // Closing rolls back, and leaves nothing for a statement that is still on its way to run on.
      this.break();
      throw error;
    }
    await this.query('COMMIT').catch((error) => {
      throw error instanceof Outage ? unknownOutcome() : error;
    });
    return result;
  }

  /** Closes the connection at once, which fails the statements that wait on it. */
  break(): void {
    this.#isBroken = true;
    this.#client.connection.stream.destroy();
  }

  end(): void {
    this.#hasEnded = true;
    this.#client.release(this.#isBroken || this.#connection.names.size > MOST_PREPARED);
  }

  async #send<Row>(statement: { name?: string; text: string; values: unknown[] }): Promise<Row[]> {
    if (this.#hasEnded) throw new Error('A statement came after the end of its session');
    if (Date.now() > (this.#deadline ?? Infinity)) throw tooCostly();
    try {
      return (await this.#client.query(statement)).rows;
    } catch (error) {
      const fault = faultOf(error, this.#deadline !== undefined);
      if (fault instanceof Outage) this.break();
      throw fault;
    }
  }
}

function timeoutFor(deadline: number | undefined): number {
  if (deadline === undefined) return DEFAULT_TIMEOUT_MS;
  if (deadline === Infinity) return 0;
  const steps = Math.max(1, Math.ceil((deadline - Date.now()) / TIMEOUT_STEP_MS));
  return Math.min(steps * TIMEOUT_STEP_MS, LONGEST_TIMEOUT_MS);
}
