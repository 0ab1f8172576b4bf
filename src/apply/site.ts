import type { ByteString } from '../kernel/bytes.js';
import type { Calls, Slot } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Stamp } from '../plan/model.js';

const RENAME_NOREPLACE = 1;
export const RENAME_EXCHANGE = 2;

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

export function moveIfFree(site: Site, fromFd: number, from: ByteString, to: ByteString): Slot {
  const { calls, fd, renameFlags } = site;
  if (!renameFlags) calls.mustFail(calls.lstatat(fd, to), Errno.ENOENT);
  return calls.renameat(fromFd, from, fd, to, renameFlags ? RENAME_NOREPLACE : 0);
}
