// System calls that the command makes directly. Node lacks `flock` and `_exit`, and its permission
// model refuses `fsync`, `fchmod` and `fchown` even to a process that may write everywhere.
import { LOCK_EX, LOCK_NB } from './addon.js';
import type { Calls, Slot } from './calls.js';
import { codeOf, type ErrnoCode } from './errno.js';
import { runAsync, runSync, type Task } from './drivers.js';

/** Makes the call that is queued in `slot`, and returns its result. */
function* resultOf(calls: Calls, slot: Slot): Task<number> {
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
  refusalOf(runSync((calls) => resultOf(calls, calls.flock(fd, LOCK_EX | LOCK_NB))));

/** Like `tryLock`, but waits on a pool thread for as long as another process holds the lock. */
export const waitForLock = async (fd: number): Promise<ErrnoCode | undefined> =>
  refusalOf(await runAsync((calls) => resultOf(calls, calls.flock(fd, LOCK_EX))));

/** Makes one call. A failure is thrown with the `code` and `errno` that `node:fs` would give. */
function callOrThrow(queue: (calls: Calls) => Slot): void {
  const errno = runSync((calls) => resultOf(calls, queue(calls)));
  if (errno < 0) throw Object.assign(new Error(codeOf(errno)), { code: codeOf(errno), errno });
}

export const fsync = (fd: number): void => callOrThrow((calls) => calls.fsync(fd));

export const fchmod = (fd: number, mode: number): void =>
  callOrThrow((calls) => calls.fchmod(fd, mode));

/** Pass -1 as `uid` or `gid` to leave that id unchanged. */
export const fchown = (fd: number, uid: number, gid: number): void =>
  callOrThrow((calls) => calls.fchown(fd, { uid, gid }));

/** Ends the process. `process.exit` would first wait for a pool thread stuck in `waitForLock`. */
export const exitAtOnce = (status: number): void => callOrThrow((calls) => calls.exit(status));
