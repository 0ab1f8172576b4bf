// Gives new links and directories their owner and times.
import { AT_REMOVEDIR, ENTRY_ITSELF, O_DIRECTORY, Op } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, HELD, type Slot, Store } from '../kernel/calls.js';
import { Field, fieldBytes, type Status } from '../kernel/status.js';
import type { Stamp } from '../plan/model.js';
import { moveIfFree, type Site } from './site.js';

export const PRIVATE = 0o700;

const caller = (): number => process.geteuid?.() ?? 0;

export const privateName = ({ spare }: Site): ByteString => `${spare}-d`;

/** That it is the caller's, and that nobody else has any permission on it. */
export const checkPrivate = (calls: Calls, fd: number, name: ByteString): Slot =>
  calls.lstatat(fd, name, fieldBytes(caller(), 0), Field.user);

export const holdPrivate = (site: Site): Slot =>
  site.calls.store(
    site.calls.openat(site.fd, privateName(site), ENTRY_ITSELF | O_DIRECTORY),
    Store.held,
  );

/**
 * Makes a link, or with no target a directory. No look can tell it from one that another process
 * has swapped in, so it gets its owner where others cannot write. Returns the call with its status.
 */
export function makeOwned(site: Site, name: ByteString, stamp: Stamp, target?: ByteString): Slot {
  const { calls, fd, spare } = site;
  calls.mkdirat(fd, privateName(site), PRIVATE);
  holdPrivate(site);
  checkPrivate(calls, HELD, '.');
  if (target === undefined) calls.mkdirat(HELD, spare, 0o777);
  else calls.symlinkat(target, HELD, spare);
  calls.add(Op.chownat, HELD, spare, '', (stamp.uid ?? -1) | 0, (stamp.gid ?? -1) | 0);
  // Some file systems say yes and change nothing.
  checkOwnerAndSetTimes(calls, spare, stamp);
  const status = calls.lstatat(HELD, spare);
  moveIfFree(site, HELD, spare, name);
  checkPrivate(calls, fd, privateName(site));
  calls.unlinkat(fd, privateName(site), AT_REMOVEDIR);
  return status;
}

export function makeStampedLink(
  site: Site,
  name: ByteString,
  stamp: Stamp,
  target: ByteString,
): void {
  if (!stamp.hasOwnerAlready) return void makeOwned(site, name, stamp, target);
  const { calls, fd } = site;
  calls.symlinkat(target, fd, name);
  calls.store(calls.openat(fd, name, ENTRY_ITSELF), Store.held);
  calls.readlinkat(HELD, '', target);
  checkOwnerAndSetTimes(calls, '', stamp);
}

function checkOwnerAndSetTimes(calls: Calls, name: ByteString, { uid, gid, times }: Stamp): void {
  if (uid !== undefined) calls.lstatat(HELD, name, fieldBytes(uid), Field.user);
  if (gid !== undefined) calls.lstatat(HELD, name, fieldBytes(gid), Field.group);
  if (times !== undefined) calls.add(Op.setTimes, HELD, name, times);
}

/**
 * The ways to make a new link like an old one, the likeliest first. One that needs no change of
 * owner also works on a full disk, and where the file system sets owners itself.
 */
export function stampLike(old: Status): Stamp {
  const owner = { uid: old.number(Field.user), gid: old.number(Field.group) };
  const whole = { ...owner, times: old.times };
  const hasOwnerAlready = owner.uid === caller();
  const otherWay = { ...whole, hasOwnerAlready: !hasOwnerAlready, orElse: owner };
  return { ...whole, hasOwnerAlready, orElse: otherWay };
}
