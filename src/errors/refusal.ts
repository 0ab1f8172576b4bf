// The kernel answers EPERM for many different reasons. This file works out which reason applies.
import { constants } from 'node:fs';
import { IS_LINUX } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { Attribute, Field } from '../kernel/status.js';
import type { Task } from '../kernel/drivers.js';

export const IMMUTABLE_DIRECTORY = IS_LINUX
  ? 'its directory is immutable; chattr -i lifts that'
  : 'its directory is immutable or protected by the system; chflags nouchg,noschg lifts the first';
export const IMMUTABLE_ENTRY = 'what is there is immutable or append-only; chattr -ia lifts that';
export const MOUNT_POINT = 'what is there is a mount point; unmount it first';

/**
 * Explains why making `name` failed with EPERM, or why removing it did if `removing` is set.
 * Returns undefined if the statuses of the directory and the entry show no reason.
 */
export function* whyNotPermitted(
  calls: Calls,
  fd: number,
  name: ByteString,
  removing: boolean,
): Task<string | undefined> {
  const slot = calls.lstatat(fd, '.');
  calls.lstatat(fd, name);
  // Only Linux's status has the attributes.
  const access = IS_LINUX ? undefined : calls.accessat(fd, '.', constants.W_OK);
  yield;
  if (access !== undefined && calls.result(access) === Errno.EPERM) return IMMUTABLE_DIRECTORY;
  const [directory, entry] = [calls.status(slot), calls.status(slot + 1)];
  if (directory?.has(Attribute.immutable)) return IMMUTABLE_DIRECTORY;
  if (!removing || !directory) return undefined;
  if (directory.has(Attribute.appendOnly)) {
    return 'its directory is append-only; chattr -a lifts that';
  }
  if (entry?.has(Attribute.immutable | Attribute.appendOnly)) return IMMUTABLE_ENTRY;
  const owners = [directory.number(Field.user), entry?.number(Field.user)];
  if (directory.isSticky && entry && !owners.includes(process.geteuid?.())) {
    return "its directory is sticky, and what is there is another user's; run as that user";
  }
  return undefined;
}
