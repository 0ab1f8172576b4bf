import { AT_FDCWD, SEARCH_DIRECTORY } from '../kernel/addon.js';
import { type ByteString, toByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { runSync, type Task } from '../kernel/drivers.js';
import { type Base, CountedBase, callersBase } from './base.js';

/** A base that holds nothing open: each system call uses the working directory of that moment. */
export const WORKING_DIRECTORY: Base = { ...callersBase(AT_FDCWD), dirfd: undefined };

const held = new Map<string, CountedBase>();

/** Returns the working directory's path, or an empty string if the directory has been removed. */
export function workingDirectoryName(): ByteString {
  try {
    return toByteString(process.cwd());
  } catch {
    return '';
  }
}

/**
 * Holds the current working directory open, so that a later `chdir` does not affect the call. Calls
 * that start in the same directory share one descriptor.
 */
export const borrowWorkingDirectory = (): Base => runSync(borrow);

// This task runs on the event loop's thread, so it avoids any system call that would ask a file
// server, which may have stalled.
function* borrow(calls: Calls): Task<Base> {
  const stat = calls.cachedStatus(AT_FDCWD);
  yield;
  const status = calls.status(stat);
  const key = `${status?.identity}${status?.mount}${workingDirectoryName()}`;
  const shared = held.get(key);
  if (shared) return shared.retain();

  // Opening /proc/self/cwd works even if the directory cannot be searched, as after `sudo -u`.
  let fd = -1;
  for (const path of ['/proc/self/cwd', '.']) {
    const open = calls.openat(AT_FDCWD, path, SEARCH_DIRECTORY);
    yield;
    fd = calls.result(open);
    if (fd >= 0) break;
  }
  if (fd < 0) return { ...WORKING_DIRECTORY, errno: fd };
  const base = new CountedBase(fd, undefined, 'free', () => held.delete(key));
  held.set(key, base);
  return base;
}
