// Ways to run many small tasks in few trips.
import type { Calls } from './calls.js';
import type { Program, Task } from './program.js';

/** Calls in one trip: enough to hide its cost, few enough to keep its thread only briefly. */
export const TRIP_SIZE = 1024;

/** Tasks under way, over all lanes, when each holds descriptors. */
export const OPEN_TASKS = 12;

/**
 * Runs a task for each item, up to `width` in step so that their calls share trips. `weigh` tells
 * about how many calls an item puts in a trip.
 */
export function* interleave<T>(
  items: Iterator<T>,
  width: number,
  start: (item: T) => Task<void>,
  weigh: (item: T) => number = () => 1,
): Task<void> {
  let running: Task<void>[] = [];
  for (let exhausted = false; ; yield) {
    running = running.filter((task) => !task.next().done);
    // Newcomers open their directories in the trip in which the others do their work.
    for (let load = 0; !exhausted && running.length < width && load < TRIP_SIZE;) {
      const item = items.next();
      if (item.done) {
        exhausted = true;
      } else {
        // A task that needs no trip counts too, so that the event loop gets its turns.
        load += weigh(item.value);
        const task = start(item.value);
        if (!task.next().done) running.push(task);
      }
    }
    if (exhausted && running.length === 0) return;
  }
}

/** `interleave` on several threads, for tasks that hold descriptors. */
export function* spread<T>(
  calls: Calls,
  items: readonly T[],
  start: (calls: Calls, item: T) => Task<void>,
  weigh?: (item: T) => number,
): Program<void> {
  if (items.length === 0) return;
  if (items.length === 1) return yield* start(calls, items[0]);
  const queue = items.values();
  yield (own, lanes) => interleave(queue, OPEN_TASKS / lanes, (item) => start(own, item), weigh);
}

/** Cuts `items` into pieces for one trip each, without a copy if one will do. */
export function tripsOf<T>(items: T[]): T[][] {
  if (items.length <= TRIP_SIZE) return [items];
  const starts = Array.from(
    { length: Math.ceil(items.length / TRIP_SIZE) },
    (_, n) => n * TRIP_SIZE,
  );
  return starts.map((start) => items.slice(start, start + TRIP_SIZE));
}
