// The system calls of each step. They are queued in a trip that halts at the first surprise, so each
// call can count on those before it, and a kill finds at most one step half done.
import { constants } from 'node:fs';
import { AT_REMOVEDIR, ENTRY_ITSELF, O_DIRECTORY, O_RDONLY, Op } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, HELD, type Slot, Store } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { Field, fieldBytes } from '../kernel/status.js';
import type { Stamp, Step } from '../plan/model.js';

const RENAME_NOREPLACE = 1;
export const RENAME_EXCHANGE = 2;
/** The name of a new directory while it is in its private one. */
export const INNER = 'new';

const A_LINK = fieldBytes(constants.S_IFLNK);
const PRIVATE = 0o700;

/** Where and how a step is taken. */
export interface Site {
  calls: Calls;
  /** The step's directory. */
  fd: number;
  /** A name that is free there. */
  spare: ByteString;
  /** False once the file system has refused a rename with flags. */
  renameFlags: boolean;
  /** Whether `repoint` may displace another link than the one that was planned for. */
  anyLink: boolean;
  /** For steps with no stamp of their own. */
  owner: Stamp | undefined;
}

let sparePrefix: string | undefined;
let spares = 0;

export function spareName(): ByteString {
  // Pids repeat across containers, and Math.random can be seeded. It need not be secret.
  sparePrefix ??= [process.pid, process.hrtime()[1], Math.floor(Math.random() * 2 ** 32)]
    .map((number) => number.toString(36))
    .join('');
  return `.symlinkat-${sparePrefix}-${(spares++).toString(36)}`;
}

/**
 * Queues a step, and returns the call whose output the journal needs. Where a link is taken away,
 * the first call is its status.
 */
export function queueStep(site: Site, step: Step): Slot {
  const { calls, fd } = site;
  const { name } = step.node;
  const backup = step.backup as ByteString;
  switch (step.action) {
    case 'create':
      if (!site.owner && !step.stamp) return calls.symlinkat(step.target, fd, name);
      stage(site, step, site.spare);
      return moveIfFree(site, fd, site.spare, name);
    case 'repoint':
      return repoint(site, step);
    case 'mkdir':
      if (site.owner) return makeOwnedDirectory(site, name, site.owner);
      calls.mkdirat(fd, name, 0o777);
      return calls.lstatat(fd, name);
    case 'rmdir':
      calls.lstatat(fd, name, step.node.inside.identity);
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
      calls.lstatat(fd, name, step.node.status?.identity);
      return moveIfFree(site, fd, name, backup);
    case 'moveBack':
      return moveIfFree(site, fd, backup, name);
    case 'sync':
      // A descriptor that is only good for searching cannot be synced.
      calls.store(calls.openat(fd, '.', O_RDONLY | O_DIRECTORY), Store.held);
      return calls.add(Op.fsync, HELD);
    default:
      return calls.readlinkat(fd, name, step.target);
  }
}

/** Returns the call that reads the displaced link. */
function repoint(site: Site, step: Step): Slot {
  const { calls, fd, spare } = site;
  const { name } = step.node;
  const expected = site.anyLink ? undefined : step.previous;
  calls.lstatat(fd, name, A_LINK, Field.type);
  if (expected !== undefined) calls.readlinkat(fd, name, expected);
  stage(site, step, spare);
  if (!site.renameFlags) {
    // Without an exchange, the best there is is to look just before the rename.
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
  const { name, status } = step.node;
  const first = calls.lstatat(fd, name, status?.identity);
  stage(site, step, backup);
  // The entry is the source: fuse-overlayfs checks only that one, and would empty a lower directory.
  calls.renameat(fd, name, fd, backup, RENAME_EXCHANGE);
  calls.mustFail(calls.readlinkat(fd, backup), Errno.EINVAL);
  return first;
}

/** A file could take the name between a look and an unlink, so the last look is under a spare one. */
function remove({ calls, fd, spare }: Site, name: ByteString, target: ByteString): Slot {
  calls.readlinkat(fd, name, target);
  calls.renameat(fd, name, fd, spare);
  calls.readlinkat(fd, spare, target);
  return calls.unlinkat(fd, spare);
}

export function moveIfFree(site: Site, fromFd: number, from: ByteString, to: ByteString): Slot {
  const { calls, fd, renameFlags } = site;
  if (!renameFlags) calls.mustFail(calls.lstatat(fd, to), Errno.ENOENT);
  return calls.renameat(fromFd, from, fd, to, renameFlags ? RENAME_NOREPLACE : 0);
}

/** Makes the link under another name. It is stamped by descriptor, once that is seen to be it. */
function stage({ calls, fd, owner }: Site, step: Step, name: ByteString): void {
  calls.symlinkat(step.target, fd, name);
  const stamp = step.stamp ?? owner;
  if (!stamp) return;
  calls.store(calls.openat(fd, name, ENTRY_ITSELF), Store.held);
  calls.readlinkat(HELD, '', step.target);
  // An undo must work where the file system gives new entries to another user, as root_squash does.
  calls.lstatat(HELD, '', owner ? fieldBytes(1, caller()) : fieldBytes(1), Field.names);
  applyStamp(calls, '', stamp);
}

/** Nothing shows that a directory is the one just made, so it is made where others cannot write. */
function makeOwnedDirectory(site: Site, name: ByteString, owner: Stamp): Slot {
  const { calls, fd, spare } = site;
  calls.mkdirat(fd, spare, PRIVATE);
  holdPrivateDirectory(site);
  calls.mkdirat(HELD, INNER, 0o777);
  applyStamp(calls, INNER, owner);
  const status = calls.lstatat(HELD, INNER);
  moveIfFree(site, HELD, INNER, name);
  holdPrivateDirectory(site);
  calls.unlinkat(fd, spare, AT_REMOVEDIR);
  return status;
}

export function holdPrivateDirectory({ calls, fd, spare }: Site): void {
  calls.store(calls.openat(fd, spare, ENTRY_ITSELF | O_DIRECTORY), Store.held);
  calls.lstatat(HELD, '.', fieldBytes(caller(), PRIVATE), Field.user);
}

const caller = (): number => process.geteuid?.() ?? 0;

function applyStamp(calls: Calls, name: ByteString, { uid, gid, times }: Stamp): void {
  calls.add(Op.chownat, HELD, name, '', (uid ?? -1) | 0, (gid ?? -1) | 0);
  // Some file systems say yes and change nothing.
  if (uid !== undefined) calls.lstatat(HELD, name, fieldBytes(uid), Field.user);
  if (gid !== undefined) calls.lstatat(HELD, name, fieldBytes(gid), Field.group);
  if (times !== undefined) calls.add(Op.setTimes, HELD, name, times);
}
