import { Calls } from '../kernel/calls.js';
import type { Task } from './drivers.js';

const CALLS_PER_SHARED_TRIP = 128;
/** Beyond this many in flight, calls would only queue for the pool, so they share trips. */
export const MAX_LONE_CALLS = 16;

/** One trip to the pool for unrelated calls. */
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

/** A trip with room for a call. It leaves when it is full, or when the running code is done. */
export function sharedTrip(): Pick<SharedTrip, 'calls' | 'done'> {
  if (filling && filling.calls.count >= CALLS_PER_SHARED_TRIP) filling.send();
  return (filling ??= new SharedTrip());
}

let inFlight = 0;

/**
 * Runs a task whose calls never halt a trip. It boards before each, alone unless many are in
 * flight.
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
