// The rules by which Linux declines to follow a link.
import { constants, readFileSync } from 'node:fs';
import { IS_LINUX } from '../kernel/addon.js';
import { Field, type Status } from '../kernel/status.js';

/**
 * The most names, `.` and `..` included, that a walk of one path takes before it fails with ELOOP.
 * A path and 40 targets, each under 4,096 bytes, have fewer. But `name-by-name.ts` walks down again
 * from its root after each `..`, so it can reach this limit on a path that the kernel would follow.
 */
export const MAX_STEPS = 100_000;

/** Whether a directory is sticky and world-writable like `/tmp`, where `isProtected` can apply. */
export const isShared = (directory: Status): boolean =>
  directory.isSticky && (directory.number(Field.sharedPermissions) & constants.S_IWOTH) !== 0;

/**
 * Whether Linux's `fs.protected_symlinks` rule forbids following a link in `directory`. The rule
 * applies to a link at the end of a path.
 */
export function isProtected(linkOwner: number, directory: Status): boolean {
  if (!IS_LINUX || !isShared(directory)) return false;
  if (linkOwner === directory.number(Field.user) || linkOwner === process.geteuid?.()) return false;
  try {
    return readFileSync('/proc/sys/fs/protected_symlinks', 'latin1').trim() !== '0';
  } catch {
    return true;
  }
}
