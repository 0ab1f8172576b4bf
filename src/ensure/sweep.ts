// The fast path for a batch with many directories. Each is opened, used and closed within one trip,
// so a trip can take in thousands and still hold one descriptor.
import { queueOpenParent } from '../directory/resolve.js';
import type { Calls, Slot } from '../kernel/calls.js';
import type { Program, Task } from '../kernel/program.js';
import { TRIP_SIZE } from '../kernel/spread.js';
import { type Batch, MAX_PINNED } from './batch.js';
import type { Folder, Link } from './model.js';

/** Waking a thread can cost as much as a thousand calls, so these trips are long. */
const LONGEST_TRIP = 5000;
const SHORTEST_TRIP = 1500;
const CALLS_PER_DIRECTORY = 4;

export interface Sweeper<T> {
  folderOf(item: T): Folder;
  /** False for an item that needs its directory held over several trips. */
  accepts(item: T, batch: Batch): boolean;
  /** About how many calls `queue` adds, or as many as its work costs. */
  weigh(item: T): number;
  queue(calls: Calls, fd: number, item: T, batch: Batch): void;
  /** Reads the results, which start at `first`. False if the item is not finished. */
  collect(calls: Calls, first: Slot, item: T, batch: Batch): boolean;
}

/** One sweep, shared by its lanes. */
interface Sweep<T> {
  readonly batch: Batch;
  readonly sweeper: Sweeper<T>;
  readonly taken: T[];
  readonly left: T[];
  /** The first of `taken` that is not queued yet, and the weight from there on. */
  next: number;
  weight: number;
}

/** Returns the items that are left for the general path, whatever the reason. */
export function* sweep<T extends { links: Link[] }>(
  batch: Batch,
  items: T[],
  sweeper: Sweeper<T>,
): Program<T[]> {
  if (batch.folders.length <= MAX_PINNED || batch.base.errno < 0) return items;
  const state: Sweep<T> = { batch, sweeper, taken: [], left: [], next: 0, weight: 0 };
  yield* batch.pace.each(items, admit, state);
  if (state.taken.length > 0) yield (calls, lanes) => runLane(calls, lanes, state);
  return state.left;
}

const weightOf = <T>(item: T, { sweeper }: Sweep<T>): number =>
  sweeper.weigh(item) + CALLS_PER_DIRECTORY;

function admit<T extends { links: Link[] }>(item: T, state: Sweep<T>): void {
  if (item.links.length <= TRIP_SIZE && state.sweeper.accepts(item, state.batch)) {
    state.taken.push(item);
    state.weight += weightOf(item, state);
  } else {
    state.left.push(item);
  }
}

function* runLane<T>(calls: Calls, lanes: number, state: Sweep<T>): Task<void> {
  while (state.next < state.taken.length && !state.batch.stopped) {
    // Trips shorten towards the end, so that the lanes finish together.
    const size = Math.min(LONGEST_TRIP, Math.max(SHORTEST_TRIP, state.weight / (lanes + 1)));
    const start = state.next;
    const opens = queueTrip(calls, size, state);
    yield;
    collectTrip(calls, start, opens, state);
  }
}

/** Returns the slot in which each directory is opened. */
function queueTrip<T>(calls: Calls, size: number, state: Sweep<T>): Slot[] {
  const { batch, sweeper, taken } = state;
  const opens: Slot[] = [];
  for (const stop = state.weight - size; state.weight > stop && state.next < taken.length;) {
    const item = taken[state.next++];
    state.weight -= weightOf(item, state);
    opens.push(queueOpenParent(calls, batch.base, sweeper.folderOf(item).path));
    sweeper.queue(calls, calls.useOpened(), item, batch);
    calls.closeOpened();
  }
  return opens;
}

function collectTrip<T>(calls: Calls, start: number, opens: Slot[], state: Sweep<T>): void {
  const { batch, sweeper, taken, left } = state;
  for (let at = 0; at < opens.length; at++) {
    const item = taken[start + at];
    const opened = calls.result(opens[at]) >= 0;
    if (!opened || !sweeper.collect(calls, opens[at] + 1, item, batch)) left.push(item);
  }
}
