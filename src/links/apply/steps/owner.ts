// Gives a new link or directory its owner and times.
//
// No check can tell a newly made link or directory from a look-alike that another process has
// swapped in. So the link or directory is made in a private directory, where other users cannot
// write. It gets its owner there, and is then moved out.
import { AT_REMOVEDIR, ENTRY_ITSELF, O_DIRECTORY, Op } from '../../../kernel/addon.js';
import type { ByteString } from '../../../kernel/bytes.js';
import { type Calls, DIFFERS, HELD, type Slot, Store } from '../../../kernel/calls.js';
import { Errno } from '../../../kernel/errno.js';
import { spareName } from '../../../kernel/spare.js';
import { Field, fieldBytes } from '../../../kernel/status.js';
import type { Metadata } from '../../plan/model.js';
import type { Task } from '../../../kernel/drivers.js';
import type { At } from './at.js';
import type { Halt, Recovery } from './step.js';

const PRIVATE = 0o700;
const SWAPPED = [DIFFERS, Errno.ENOENT, Errno.ENOTDIR];

const PHASES = [
  'make the private directory',
  'hold it',
  'make inside',
  'give the owner',
  'check outside',
  'move out',
  'remove the private directory',
] as const;
export type OwnerPhase = (typeof PHASES)[number];

export const isOwnerPhase = (phase: string): phase is OwnerPhase =>
  PHASES.includes(phase as OwnerPhase);

/**
 * Queues the calls that make `name` with the given owner and times: a link, or a directory if there
 * is no `target`. Returns the slot of the call that gets its status.
 */
export function queueOwned(
  at: At<OwnerPhase>,
  name: ByteString,
  metadata: Metadata,
  target?: ByteString,
): Slot {
  const { calls, fd, spare } = at;
  at.begin('make the private directory');
  calls.mkdirat(fd, privateName(at), PRIVATE);
  at.begin('hold it');
  holdPrivate(at);
  checkPrivate(calls, HELD, '.');
  at.begin('make inside');
  if (target === undefined) calls.mkdirat(HELD, spare, 0o777);
  else calls.symlinkat(target, HELD, spare);
  at.begin('give the owner');
  calls.chownat(HELD, spare, metadata);
  // Some file systems report success for a chown and change nothing.
  checkOwnerAndSetTimes(calls, spare, metadata);
  const status = calls.lstatat(HELD, spare);
  at.begin('check outside');
  at.checkFree(name);
  // On SMB, `checkFree` has put another descriptor in `HELD`, so open the private directory again.
  if (at.mount.type === 'smb') {
    holdPrivate(at);
    checkPrivate(calls, HELD, '.');
  }
  at.begin('move out');
  at.rename(spare, name, HELD);
  at.begin('remove the private directory');
  checkPrivate(calls, fd, privateName(at));
  calls.unlinkat(fd, privateName(at), AT_REMOVEDIR);
  return status;
}

/**
 * Queues a check of the owner of `name`, and sets its times. `name` is in the directory `HELD`, or
 * is empty to mean `HELD` itself.
 */
export function checkOwnerAndSetTimes(
  calls: Calls,
  name: ByteString,
  { uid, gid, times }: Metadata,
): void {
  if (uid !== undefined) calls.lstatat(HELD, name, fieldBytes(uid), Field.user);
  if (gid !== undefined) calls.lstatat(HELD, name, fieldBytes(gid), Field.group);
  if (times !== undefined) calls.setTimes(HELD, name, times);
}

/** Whether the halt is about the owner, and not about making or moving something. */
export const isAboutOwner = ({ phase, errno }: Halt<OwnerPhase>): boolean =>
  phase === 'hold it' ||
  phase === 'give the owner' ||
  (phase === 'make inside' && errno === Errno.EACCES);

export function ownerNotGiven({ op, errno }: Halt): Recovery {
  const isChown = op === Op.chownat;
  let reason = 'it could not be given its owner';
  if (isChown && errno === Errno.EPERM) {
    reason = 'giving it that owner takes root (CAP_CHOWN), and a file system that has owners';
  } else if (isChown && errno === Errno.EINVAL) {
    reason = 'that user or group has no place in this user namespace';
  } else if (!isChown && errno === Errno.EACCES) {
    reason += ', as the caller cannot use a directory that it makes; try a umask such as 077';
  } else if (SWAPPED.includes(errno)) {
    errno = Errno.EPERM;
    reason = 'another process swapped what was just made, or the file system sets owners itself';
  }
  return { is: 'unowned', fault: { errno, syscall: 'fchownat', reason } };
}

/**
 * Removes the private directory and what was made in it. Returns zero, or a negated errno if the
 * directory is left behind.
 */
export function* discardPrivateDirectory(at: At): Task<number> {
  const { calls, fd, spare } = at;
  const name = privateName(at);
  for (let tries = 1; ; tries++) {
    holdPrivate(at);
    calls.unlinkat(HELD, spare);
    calls.unlinkat(HELD, spare, AT_REMOVEDIR);
    calls.haltOnFailure();
    checkPrivate(calls, fd, name);
    const rmdir = calls.unlinkat(fd, name, AT_REMOVEDIR);
    yield;
    const errno = at.result(Math.min(calls.halt, rmdir));
    if (errno === 0 || errno === Errno.ENOENT || errno === Errno.ENOTDIR) return 0;
    if (errno === DIFFERS) return yield* discardIfNeverPrivate(at, name);
    if (tries === 2) return leaveUnlessGone(at, name, errno);
  }
}

/**
 * Deals with a private directory that turns out to have the wrong owner or mode. Either another
 * process has swapped it, and it must stay, or the file system sets owners or modes itself, and it
 * can be removed. Making a second directory shows which is the case.
 */
function* discardIfNeverPrivate(at: At, name: ByteString): Task<number> {
  const { calls, fd } = at;
  const probe = spareName();
  calls.haltOnFailure();
  calls.mkdirat(fd, probe, PRIVATE);
  const check = checkPrivate(calls, fd, probe);
  calls.mayFail(check);
  const rmdir = calls.unlinkat(fd, probe, AT_REMOVEDIR);
  calls.mayFail(rmdir);
  yield;
  if (calls.halt < check) return leaveUnlessGone(at, name, at.result(calls.halt));
  const untidy = leaveUnlessGone(at, probe, at.result(rmdir));
  if (at.result(check) !== DIFFERS) return untidy;
  const last = calls.unlinkat(fd, name, AT_REMOVEDIR);
  yield;
  return leaveUnlessGone(at, name, at.result(last)) || untidy;
}

function leaveUnlessGone(at: At, name: ByteString, errno: number): number {
  if (errno === 0 || errno === Errno.ENOENT) return 0;
  at.leave(name, 'a spare directory', errno);
  return errno;
}

const privateName = ({ spare }: At): ByteString => `${spare}-d`;

/** Queues a check that the caller owns `name`, and that nobody else has any permission on it. */
const checkPrivate = (calls: Calls, fd: number, name: ByteString): Slot =>
  calls.lstatat(fd, name, fieldBytes(process.geteuid?.() ?? 0, 0), Field.user);

const holdPrivate = (at: At): Slot =>
  at.calls.store(at.calls.openat(at.fd, privateName(at), ENTRY_ITSELF | O_DIRECTORY), Store.held);
