import type { Task } from './program.js';

const ITEMS_PER_TURN = 50_000;
const ITEMS_PER_STEP = 1024;

/** The cost, in ordinary items, of one that only has a field or two read. */
export const GLANCE = 1 / 8;

type Visit<T, Context> = (item: T, context: Context) => void;

/** Paces work that makes no system call, giving the event loop a turn now and then. */
export class Pace {
  private sinceTurn = 0;

  /** Counts work that cost as much as `items` ordinary ones. */
  charge(items: number): void {
    this.sinceTurn += Math.ceil(items);
  }

  /** Charges for `items`, and tells whether it is time to yield. */
  spent(items: number): boolean {
    this.charge(items);
    if (this.sinceTurn < ITEMS_PER_TURN) return false;
    this.sinceTurn = 0;
    return true;
  }

  /**
   * V8 compiles a closure anew after each full collection, on a core that the calls need. So where
   * every batch visits every link, `visit` is a top-level function and its state is `context`.
   */
  *each<T, Context = undefined>(
    items: readonly T[],
    visit: Visit<T, Context>,
    context?: Context,
    cost = 1,
  ): Task<void> {
    for (let at = 0; at < items.length; at += ITEMS_PER_STEP) {
      const end = Math.min(items.length, at + ITEMS_PER_STEP);
      visitRange(items, at, end, visit, context as Context);
      if (this.spent(cost * (end - at))) yield;
    }
  }
}

// A plain function, as V8 is slow to optimise a loop in a generator.
function visitRange<T, Context>(
  items: readonly T[],
  from: number,
  to: number,
  visit: Visit<T, Context>,
  context: Context,
): void {
  for (let at = from; at < to; at++) visit(items[at], context);
}
