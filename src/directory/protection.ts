// The rules by which Linux declines to follow a link.
import { constants, readFileSync } from 'node:fs';
import { IS_LINUX } from '../kernel/addon.js';
import { Field, type Status } from '../kernel/status.js';

/**
 * The most names to look up while following one path. One pass over a path and all the links that
 * the kernel would follow has fewer. A walk that starts again at each `..` can have more.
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
