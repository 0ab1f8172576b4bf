// System calls that only the command makes. Node lacks `flock` and `_exit`, and its permission model
// refuses the others even to a process that may write everywhere.
import { LOCK_EX, LOCK_NB, Op } from '../kernel/addon.js';
import type { Calls } from '../kernel/calls.js';
import { codeOf, type ErrnoCode } from '../kernel/errno.js';
import { runAsync, runSync, type Task } from './drivers.js';

function* call(calls: Calls, op: Op, fd: number, flags = 0, extra = 0): Task<number> {
  const slot = calls.add(op, fd, '', '', flags, extra);
  yield;
  return calls.result(slot);
}

const refusalOf = (result: number): ErrnoCode | undefined =>
  result < 0 ? codeOf(result) : undefined;

/**
 * Gives undefined if it has the lock, and else why not. The kernel lets go when the file is closed,
 * or the process dies.
 */
export const tryLock = (fd: number): ErrnoCode | undefined =>
  refusalOf(runSync((calls) => call(calls, Op.flock, fd, LOCK_EX | LOCK_NB)));

/** The same, but a pool thread waits for as long as another process has it. */
export const waitForLock = async (fd: number): Promise<ErrnoCode | undefined> =>
  refusalOf(await runAsync((calls) => call(calls, Op.flock, fd, LOCK_EX)));

/** Throws an error with the `code` and `errno` that `node:fs` would give it. */
function callOrThrow(op: Op, fd: number, flags?: number, extra?: number): void {
  const errno = runSync((calls) => call(calls, op, fd, flags, extra));
  if (errno < 0) throw Object.assign(new Error(codeOf(errno)), { code: codeOf(errno), errno });
}

export const fsync = (fd: number): void => callOrThrow(Op.fsync, fd);

export const fchmod = (fd: number, mode: number): void => callOrThrow(Op.fchmod, fd, mode);

/** An id of -1 is left as it is. */
export const fchown = (fd: number, uid: number, gid: number): void =>
  callOrThrow(Op.fchown, fd, uid, gid);

/** Ends the process. `process.exit` would first wait for a pool thread that waits for a lock. */
export const exitAtOnce = (status: number): void => callOrThrow(Op.exit, -1, status);
