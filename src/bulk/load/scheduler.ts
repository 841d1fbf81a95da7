import type { Report } from './consignment.js';
import type { Lane, Task } from './lane.js';
import { idsIn, runsAlone } from './parcels.js';

interface Flight {
  readonly lane: Lane;
  readonly ids: ReadonlySet<string>;
  readonly alone: boolean;
}

/** Keeps the lanes full, and holds a parcel back while one that it must follow is under way. */
export class Scheduler {
  readonly #lanes: readonly Lane[];
  readonly #flights = new Map<Flight, Promise<void>>();
  #failure: { readonly error: unknown } | undefined;

  constructor(lanes: readonly Lane[]) {
    this.#lanes = lanes;
  }

  /** Resolves once a lane has taken the task. Rejects if an earlier task failed. */
  async start(task: Task, onReport: (report: Report) => void): Promise<void> {
    const ids = idsIn(task.parcel);
    const alone = runsAlone(task.parcel);
    const blocks = (flight: Flight): boolean =>
      alone || flight.alone || ids.some((id) => flight.ids.has(id));
    let lane = this.#freest();
    while (!lane || [...this.#flights.keys()].some(blocks)) {
      await Promise.race(this.#flights.values());
      lane = this.#freest();
    }
    if (this.#failure) throw this.#failure.error;
    const flight = { lane, ids: new Set(ids), alone };
    const landed = lane
      .run(task)
      .then(onReport)
      .catch((error: unknown) => {
        this.#failure ??= { error };
      })
      .finally(() => this.#flights.delete(flight));
    this.#flights.set(flight, landed);
  }

  async drain(): Promise<void> {
    await Promise.all(this.#flights.values());
    if (this.#failure) throw this.#failure.error;
  }

  #freest(): Lane | undefined {
    const flights = [...this.#flights.keys()];
    const room = this.#lanes.map(
      (lane) => lane.capacity - flights.filter((flight) => flight.lane === lane).length,
    );
    const most = Math.max(...room);
    return most > 0 ? this.#lanes[room.indexOf(most)] : undefined;
  }
}
