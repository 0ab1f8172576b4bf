import type { EnsureOptions } from '../types.js';

/**
 * Whether each option sends a single link straight to the planner. An option may be false here only
 * if `single.ts` and `unplanned.ts` heed it, or if it matters only once they have given up, as
 * `backup` does. test/ensure/unplanned.slow.test.mjs compares each such option with a batch.
 */
export const NEEDS_PLAN: Record<keyof EnsureOptions, boolean> = {
  dir: false,
  replace: false,
  backup: false,
  parents: false,
  encoding: false,
  relative: true,
  durable: true,
  dryRun: true,
  mustExist: true,
  contained: true,
  owner: true,
};
