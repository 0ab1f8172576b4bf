import { clearImmediate, setImmediate } from 'node:timers';

// Copied now, so that fake timers which an application's tests put in later never see a vigil.
const schedule = setImmediate;
const cancel = clearImmediate;

const MAX_TURNS = 8;
const MAX_BACKOFF = 256;
/** A miss now and then is no reason to rest. */
const BACKOFF_PER_REST = 4;

let next: NodeJS.Immediate | undefined;
let turns = 0;
let backoff = 0;
let callsToRest = 0;

function turn(): void {
  next = ++turns < MAX_TURNS ? schedule(turn) : undefined;
}

/**
 * Keeps the event loop from sleeping for a few turns, since waking it costs several times what a
 * link does. For one call at a time, which must call `endVigil` if this returns true.
 */
export function beginVigil(): boolean {
  if (callsToRest > 0) {
    callsToRest--;
    return false;
  }
  turns = 0;
  next = schedule(turn);
  return true;
}

/** With no spare core or a slow file system the reply comes at once or too late, so back off. */
export function endVigil(): void {
  cancel(next);
  next = undefined;
  const helped = turns > 1 && turns < MAX_TURNS;
  backoff = helped ? 0 : Math.min(2 * backoff + 1, MAX_BACKOFF);
  callsToRest = Math.floor(backoff / BACKOFF_PER_REST);
}
