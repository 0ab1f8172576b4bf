import type { Task } from '../kernel/drivers.js';

const ITEMS_PER_TURN = 8192;

/**
 * Visits every item, and gives the event loop a turn before each run of `step` items unless there
 * is only one run. Pass a lower `step` if each visit is costly.
 */
export function* each<T>(
  items: readonly T[],
  visit: (item: T) => unknown,
  step = ITEMS_PER_TURN,
  onTurn?: () => void,
): Task<void> {
  if (items.length <= step) return items.forEach(visit);
  for (let at = 0; at < items.length; at += step) {
    onTurn?.();
    yield;
    items.slice(at, at + step).forEach(visit);
  }
}

/**
 * Returns a sorted copy. It merges in stages, because sorting a million strings in one call would
 * hold up the event loop.
 */
export function* sorted(items: string[]): Task<string[]> {
  if (items.length <= ITEMS_PER_TURN) return items.toSorted();
  const half = items.length >> 1;
  const left = yield* sorted(items.slice(0, half));
  const right = yield* sorted(items.slice(half));
  yield;
  const merged: string[] = [];
  let [a, b] = [0, 0];
  yield* each(
    items,
    () => {
      const takesLeft = b === right.length || (a < left.length && left[a] < right[b]);
      merged.push(takesLeft ? left[a++] : right[b++]);
    },
    8 * ITEMS_PER_TURN,
  );
  return merged;
}
