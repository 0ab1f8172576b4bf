import { Op } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, HELD, type Slot } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Mount } from '../kernel/mount.js';
import type { Stamp } from '../plan/model.js';

const RENAME_NOREPLACE = 1;
export const RENAME_EXCHANGE = 2;

/** Where and how a step is taken. */
export interface Site {
  calls: Calls;
  /** The step's directory. */
  fd: number;
  mount: Mount;
  /** A name that is free there. */
  spare: ByteString;
  /** False once the file system has refused a rename with flags. */
  renameFlags: boolean;
  /** Whether `repoint` may displace another link than the one that was planned for. */
  anyLink: boolean;
  /** For steps with no stamp of their own. */
  owner: Stamp | undefined;
}

/** Queues what it takes for the next look at `name` to be the server's answer, not the cache's. */
export function refresh({ calls, fd, mount }: Site, name: ByteString): void {
  if (mount.type === 'nfs') {
    // An exclusive create drops what is cached for its name, and this one cannot succeed.
    calls.mayFail(calls.add(Op.linkat, fd, '.', name));
  } else if (mount.type === 'smb') {
    calls.mayFail(calls.holdForReading(fd));
    calls.mayFail(calls.add(Op.list, HELD));
  }
}

/** A stale handle means that the entry or its directory has gone. */
export function resultAt(calls: Calls, slot: Slot): number {
  const result = calls.result(slot);
  return result === Errno.ESTALE ? Errno.ENOENT : result;
}

export function moveIfFree(site: Site, fromFd: number, from: ByteString, to: ByteString): Slot {
  const { calls, fd, renameFlags, mount } = site;
  // NFS remembers that a name is free for as long as its directory seems unchanged.
  if (mount.type === 'nfs') calls.revalidate(fd, '.');
  // A move out of the private directory needs `HELD`, and cannot overwrite a file of another's.
  if (fromFd !== HELD) refresh(site, to);
  if (!renameFlags) calls.mustFail(calls.lstatat(fd, to), Errno.ENOENT);
  return calls.renameat(fromFd, from, fd, to, renameFlags ? RENAME_NOREPLACE : 0);
}
