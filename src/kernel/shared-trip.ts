import { Calls } from './calls.js';
import type { Task } from './drivers.js';

const CALLS_PER_SHARED_TRIP = 128;
/**
 * With more async calls than this in flight, further calls would only queue for the thread pool, so
 * they share trips.
 */
export const MAX_LONE_CALLS = 16;

/** One trip to the thread pool that carries the system calls of unrelated callers. */
class SharedTrip {
  readonly calls = new Calls();
  readonly done: Promise<void>;
  private sendCalls: (() => void) | undefined;

  constructor() {
    const { calls } = this;
    this.done = new Promise<string>((resolve) => {
      this.sendCalls = () => resolve(calls.send());
    }).then((reply) => calls.accept(reply));
    void Promise.resolve().then(() => this.send());
  }

  send(): void {
    if (filling === this) filling = undefined;
    this.sendCalls?.();
    this.sendCalls = undefined;
  }
}

let filling: SharedTrip | undefined;

/**
 * Returns a shared trip that has room for another call. The trip is sent when it is full, or in a
 * microtask once the running code has finished.
 */
export function sharedTrip(): Pick<SharedTrip, 'calls' | 'done'> {
  if (filling && filling.calls.count >= CALLS_PER_SHARED_TRIP) filling.send();
  return (filling ??= new SharedTrip());
}

let inFlight = 0;

/**
 * Runs a task that calls `nextTrip` before each trip to get the `Calls` to queue on. The task has
 * its trips to itself, unless many tasks are in flight when it starts: then it shares trips with
 * other callers. Its calls must never halt a trip, as that would cancel the other callers' calls.
 */
export async function runShared<T>(start: (nextTrip: () => Calls) => Task<T>): Promise<T> {
  let trip!: Pick<SharedTrip, 'calls' | 'done'>;
  const isCrowded = inFlight++ >= MAX_LONE_CALLS;
  try {
    const task = start(() => (trip = isCrowded ? sharedTrip() : new SharedTrip()).calls);
    for (;;) {
      const step = task.next();
      if (step.done) return step.value;
      await trip.done;
    }
  } finally {
    inFlight--;
  }
}
