import { identityOf } from '../directory/resolve.js';
import { walk } from '../directory/walk.js';
import { type Calls, isDirectory, type Status } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Program, Task } from '../kernel/program.js';
import { spread } from '../kernel/spread.js';
import type { Batch } from './batch.js';
import type { Layout } from './layout.js';
import type { Link } from './model.js';

const BTRFS = 0x9123683e & 0x7fffffff;

/** A snapshot has one in place of a nested subvolume. Exchanging it aborts the file system. */
export const mayBeSubvolumeStub = (status: Status | undefined): boolean =>
  status !== undefined && isDirectory(status) && status.inode === 2n;

export function planBackups(
  calls: Calls,
  batch: Batch,
  layout: Layout,
  links: Link[],
): Program<void> {
  return spread(calls, links, function* (own, link) {
    if (batch.stopped) return;
    const fd = yield* batch.enter(own, link.folder);
    if (fd < 0) link.fault = { errno: fd };
    else yield* planBackup(own, fd, link, layout);
    batch.leave(own, link.folder, fd);
  });
}

/** Picks a free name for the entry that is in the link's place, or faults the link. */
export function* planBackup(calls: Calls, fd: number, link: Link, layout: Layout): Task<void> {
  const entry = calls.lstatat(fd, link.name);
  const type = calls.filesystemType(fd);
  yield;
  if (mayBeSubvolumeStub(calls.status(entry)) && calls.result(type) === BTRFS) {
    const reason = 'it stands for a nested Btrfs subvolume and cannot be moved; use rmdir on it';
    link.fault = { errno: Errno.EPERM, reason };
    return;
  }
  if (yield* targetMeetsEntry(calls, fd, link)) {
    const reason = 'the target is, or is inside, the very entry that would be moved aside';
    link.fault = { errno: Errno.ELOOP, reason };
    return;
  }
  for (let number = 0; link.backup === undefined && !link.fault; number++) {
    const name = number === 0 ? `${link.name}~` : `${link.name}.~${number}~`;
    const stat = calls.lstatat(fd, name);
    yield;
    const result = calls.result(stat);
    if (result === Errno.ENOENT) {
      if (layout.claim(link.folder.key ?? '', name)) link.backup = name;
    } else if (result === Errno.ENAMETOOLONG) {
      link.fault = { errno: result, reason: 'the name is too long to take a backup suffix' };
    } else if (result < 0) {
      link.fault = { errno: result };
    }
  }
}

/** Follows the target as a reader of the link would, so not confined. It only looks. */
function* targetMeetsEntry(calls: Calls, fd: number, link: Link): Task<boolean> {
  let meets = false;
  const end = yield* walk(calls, fd, link.target, false, function* (here, name) {
    if (name !== link.name || meets) return;
    meets = (yield* identityOf(calls, here)) === (yield* identityOf(calls, fd));
  });
  if (end >= 0) calls.close(end);
  return meets;
}
