import type { Calls, Slot } from '../../kernel/calls.js';
import type { Task } from '../../kernel/drivers.js';
import { CALLS_PER_TRIP } from '../tree/survey.js';
import type { Entry } from './model.js';

/** Makes one call for each entry, and returns those whose call fails with any errno but `harmless`. */
export function* thoseFailing(
  calls: Calls,
  entries: Entry[],
  queue: (entry: Entry) => Slot,
  harmless?: number,
): Task<Entry[]> {
  const failing: Entry[] = [];
  for (let at = 0; at < entries.length; at += CALLS_PER_TRIP) {
    const some = entries.slice(at, at + CALLS_PER_TRIP);
    const slots = some.map(queue);
    yield;
    some.forEach((entry, index) => {
      const result = calls.result(slots[index]);
      if (result < 0 && result !== harmless) failing.push(entry);
    });
  }
  return failing;
}
