// The system calls of each step. They are queued in a trip that halts at the first surprise, so each
// call can count on those before it, and a kill finds at most one step half done.
import { constants } from 'node:fs';
import { AT_REMOVEDIR, Op } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { HELD, type Slot } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { Field, fieldBytes } from '../kernel/status.js';
import type { Step } from '../plan/model.js';
import { moveIfFree, refresh, RENAME_EXCHANGE, type Site } from './site.js';
import { makeOwned, makeStampedLink } from './stamps.js';

const A_LINK = fieldBytes(constants.S_IFLNK);

/**
 * Queues a step, and returns the call whose output the journal needs. Where a link is taken away,
 * the first call is its status.
 */
export function queueStep(site: Site, step: Step): Slot {
  const { calls, fd } = site;
  const { name } = step;
  const backup = step.backup as ByteString;
  switch (step.action) {
    case 'create':
      if (!site.owner && !step.stamp) return calls.symlinkat(step.target, fd, name);
      stage(site, step, site.spare);
      return moveIfFree(site, fd, site.spare, name);
    case 'repoint':
      return repoint(site, step);
    case 'mkdir':
      if (site.owner) return makeOwned(site, name, site.owner);
      calls.mkdirat(fd, name, 0o777);
      return calls.lstatat(fd, name);
    case 'rmdir':
      calls.lstatat(fd, name, step.directory.child(step.name).dir.identity);
      return calls.unlinkat(fd, name, AT_REMOVEDIR);
    case 'remove':
      calls.lstatat(fd, name);
      return remove(site, name, step.target);
    case 'backup':
      return backUp(site, step, backup);
    case 'restore':
      calls.readlinkat(fd, name, step.target);
      calls.renameat(fd, backup, fd, name, RENAME_EXCHANGE);
      return remove(site, backup, step.target);
    case 'moveAside':
      calls.lstatat(fd, name, step.entry.node.status?.identity);
      return moveIfFree(site, fd, name, backup);
    case 'moveBack':
      return moveIfFree(site, fd, backup, name);
    case 'sync':
      calls.holdForReading(fd);
      return calls.add(Op.fsync, HELD);
    default:
      return calls.readlinkat(fd, name, step.target);
  }
}

/** Returns the call that reads the displaced link. */
function repoint(site: Site, step: Step): Slot {
  const { calls, fd, spare } = site;
  const { name } = step;
  const expected = site.anyLink ? undefined : step.previous;
  calls.lstatat(fd, name, A_LINK, Field.type);
  if (expected !== undefined) calls.readlinkat(fd, name, expected);
  stage(site, step, spare);
  if (!site.renameFlags) {
    // Without an exchange, the best there is is to look just before the rename.
    refresh(site, name);
    const read = calls.readlinkat(fd, name, expected);
    calls.renameat(fd, spare, fd, name);
    return read;
  }
  calls.renameat(fd, name, fd, spare, RENAME_EXCHANGE);
  const read = calls.readlinkat(fd, spare, expected);
  calls.unlinkat(fd, spare);
  return read;
}

/**
 * Makes the link under the backup's name and exchanges the two. That claims the name without
 * overwriting, leaves no gap, and never has the old entry under a temporary name.
 */
function backUp(site: Site, step: Step, backup: ByteString): Slot {
  const { calls, fd } = site;
  const { name, status } = step.entry.node;
  const first = calls.lstatat(fd, name, status?.identity);
  stage(site, step, backup);
  // The entry is the source: fuse-overlayfs checks only that one, and would empty a lower directory.
  calls.renameat(fd, name, fd, backup, RENAME_EXCHANGE);
  calls.mustFail(calls.readlinkat(fd, backup), Errno.EINVAL);
  return first;
}

/** A file could take the name between a look and an unlink, so the last look is under a spare one. */
function remove(site: Site, name: ByteString, target: ByteString): Slot {
  const { calls, fd, spare } = site;
  calls.readlinkat(fd, name, target);
  calls.renameat(fd, name, fd, spare);
  refresh(site, spare);
  calls.readlinkat(fd, spare, target);
  return calls.unlinkat(fd, spare);
}

/** Makes the link under another name. */
function stage(site: Site, { target, stamp = site.owner }: Step, name: ByteString): void {
  if (stamp) makeStampedLink(site, name, stamp, target);
  else site.calls.symlinkat(target, site.fd, name);
}
