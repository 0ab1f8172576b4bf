import { Op } from '../kernel/addon.js';
import { runSync } from './drivers.js';

/** Ends the process. `process.exit` would first wait for a pool thread that waits for a lock. */
export function exitAtOnce(status: number): void {
  runSync(function* (calls) {
    calls.add(Op.exit, -1, '', '', status);
    yield;
  });
}
