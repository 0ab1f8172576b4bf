// System calls that the command makes directly. Node lacks `flock` and `_exit`, and its permission
// model refuses `fsync`, `fchmod` and `fchown` even to a process that may write everywhere.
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
 * Tries to take an exclusive lock without waiting. Returns undefined on success, and otherwise the
 * errno's name. The kernel releases the lock when the file is closed or the process dies.
 */
export const tryLock = (fd: number): ErrnoCode | undefined =>
  refusalOf(runSync((calls) => call(calls, Op.flock, fd, LOCK_EX | LOCK_NB)));

/** Like `tryLock`, but waits on a pool thread for as long as another process holds the lock. */
export const waitForLock = async (fd: number): Promise<ErrnoCode | undefined> =>
  refusalOf(await runAsync((calls) => call(calls, Op.flock, fd, LOCK_EX)));

/** Makes one call. A failure is thrown with the `code` and `errno` that `node:fs` would give. */
function callOrThrow(op: Op, fd: number, flags?: number, extra?: number): void {
  const errno = runSync((calls) => call(calls, op, fd, flags, extra));
  if (errno < 0) throw Object.assign(new Error(codeOf(errno)), { code: codeOf(errno), errno });
}

export const fsync = (fd: number): void => callOrThrow(Op.fsync, fd);

export const fchmod = (fd: number, mode: number): void => callOrThrow(Op.fchmod, fd, mode);

/** Pass -1 as `uid` or `gid` to leave that id unchanged. */
export const fchown = (fd: number, uid: number, gid: number): void =>
  callOrThrow(Op.fchown, fd, uid, gid);

/** Ends the process. `process.exit` would first wait for a pool thread stuck in `waitForLock`. */
export const exitAtOnce = (status: number): void => callOrThrow(Op.exit, -1, status);
