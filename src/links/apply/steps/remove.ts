// Removes a link without deleting a file that has taken its place.
//
// There is no call that unlinks only a link, and a file could take the name between a look and an
// unlink. So the link is first renamed to a spare name, which no other process uses, and the last
// look is made there. Anything but the link is moved back, unless a newer entry has taken the name.
// Then it stays under the spare name and is reported, even if it is a link: the newer entry found
// the name free, and its writer might have left that link alone.
//
// There is one exception: if the rename fails, as on a full disk, an undo and `discard` look at the
// link and unlink it where it is.
//
// Whenever a step unlinks anything but a directory from a link's own directory, the call is queued
// by `queueUnlink`, straight after a check that the name is a link. These are all the other places
// in `src/` that unlink a name or remove a directory:
//
// - `mkdir.ts`, in an undo, removes an empty directory that the call made.
// - `owner.ts` removes its private directories if they are empty. After a halt, it first removes
//   the spare name inside the private directory, without looking at what that name is.
// - `links/tree/smb.ts`, while planning or looking up a path on SMB, tries to hard-link a file to
//   a spare name, and unlinks that spare name.
// - `api/posix.ts` has the public `unlinkat` and `unlinkatSync`, which unlink whatever link or file
//   the caller names.
// - `files/remove.ts`, `directories.ts`, `names.ts` and `members.ts` have `rm`, `rmdir` and `unlink`
//   of `confinedFs`, which remove what the caller names.
// - `cli/state/file.ts` unlinks the state file and its own spare files, and removes the empty
//   directories that the run made for it.
// - `cli/state/lock.ts` unlinks the lock file, and the spare file on which it tests locking.
//
// A rename can also replace a file. Where a rename takes no flags, `repoint.ts` and `At.rename`
// rely on a look just before the rename. `cli/state/file.ts` renames over the old state file.
import type { ByteString } from '../../../kernel/bytes.js';
import { DIFFERS, type Slot } from '../../../kernel/calls.js';
import { Errno } from '../../../kernel/errno.js';
import { spareName } from '../../../kernel/spare.js';
import { metadataOf, stepFor } from '../../plan/model.js';
import type { Task } from '../../../kernel/drivers.js';
import type { At } from './at.js';
import { notDone, type StepKind } from './step.js';

export type RemovalPhase = 'look' | 'move away' | 'unlink';

export const remove: StepKind<RemovalPhase> = {
  takesLink: true,

  queue(at, { name, target }) {
    at.begin('look');
    at.calls.lstatat(at.fd, name);
    queueRemoval(at, name, target);
  },

  *recover(at, step, halt) {
    const { name, target } = step;
    if (halt.phase === 'look') {
      if (halt.errno === Errno.ENOENT) return { is: 'raced', errno: halt.errno, alike: true };
      return yield* notDone(at, step, halt);
    }
    let errno = yield* finishRemoval(at, name, target, at.spare, halt.phase === 'unlink');
    // A full file system may have no room for the spare name. An undo must still go ahead, since it
    // is what frees space, so it unlinks the link under its own name.
    if (errno === undefined && at.options.undoing) errno = yield* unlinkIfHolds(at, name, target);
    if (errno === 0) return { is: 'done' };
    return yield* notDone(at, step, { ...halt, errno: errno ?? halt.errno }, []);
  },

  opposite: (step, oldLink) => stepFor('create', step, metadataOf(oldLink)),
};

/**
 * Queues the removal of the link `name`, which must hold `text`. The first call, which reads the
 * link, belongs to whichever phase the caller has begun.
 */
export function queueRemoval(at: At<RemovalPhase>, name: ByteString, text: ByteString): void {
  const { calls, fd, spare } = at;
  calls.readlinkat(fd, name, text);
  at.begin('move away');
  calls.renameat(fd, name, fd, spare);
  at.begin('unlink');
  queueUnlink(at, spare, text);
}

/**
 * Queues calls that unlink `name` if it is a link and, if `text` is given, holds `text`. The trip
 * must be set to halt on failure. Returns the slot of the look. The unlink has the next slot.
 */
export function queueUnlink(at: At, name: ByteString, text: ByteString | undefined): Slot {
  at.refresh(name);
  const read = at.calls.readlinkat(at.fd, name, text);
  at.calls.unlinkat(at.fd, name);
  return read;
}

/**
 * Finishes a removal that was to rename the link `name` to `away` and unlink it there. If what is
 * at `away` is not unlinked, it is moved back. Returns zero, DIFFERS or a negated errno, or
 * undefined if the rename never happened.
 */
export function* finishRemoval(
  at: At,
  name: ByteString,
  text: ByteString,
  away: ByteString,
  wasMoved: boolean,
): Task<number | undefined> {
  const errno = yield* unlinkIfHolds(at, away, text);
  if (errno === Errno.ENOENT) return wasMoved ? 0 : undefined;
  const back = errno === 0 ? 0 : yield* at.move(away, name);
  if (back === 0 || back === Errno.ENOENT) return errno;
  if (errno !== DIFFERS) at.leave(away, 'a spare name', errno);
  else at.keep(away, back);
  return errno;
}

/**
 * Removes a spare link if it still holds `text`. Normally the call made that link, but after a race
 * it can be another writer's. Returns zero, or a negated errno if the link is left behind.
 */
export function* discard(at: At, name: ByteString, text: ByteString): Task<number> {
  const { calls, fd, spare } = at;
  let errno: number | undefined;
  if (name !== spare) {
    const away = spareName();
    calls.haltOnFailure();
    const read = calls.readlinkat(fd, name, text);
    const move = calls.renameat(fd, name, fd, away);
    yield;
    const checked = at.result(read);
    if (checked === DIFFERS || checked === Errno.EINVAL || checked === Errno.ENOENT) return 0;
    let moved = at.result(move);
    // The rename is what keeps a file safe, so a failed read must not skip it.
    if (checked < 0) {
      const again = calls.renameat(fd, name, fd, away);
      calls.once(again);
      yield;
      moved = at.result(again);
    }
    errno = yield* finishRemoval(at, name, text, away, moved === 0);
  }
  errno ??= yield* unlinkIfHolds(at, name, text);
  if (errno === DIFFERS && name === spare) {
    // Only an exchange that seemed to fail can have put another entry under the spare name.
    at.keep(name, Errno.EIO);
    return Errno.EIO;
  }
  if (errno === 0 || errno === DIFFERS || errno === Errno.ENOENT) return 0;
  at.leave(name, 'a spare link', errno);
  return errno;
}

/**
 * Unlinks `name` if it is a link that holds `text`. Returns zero, a negated errno, or DIFFERS if
 * something else is there.
 */
export function* unlinkIfHolds(at: At, name: ByteString, text: ByteString): Task<number> {
  // No later step would make up for a transient error here, so the unlink is tried twice.
  for (let tries = 1, unlinking = false; ; tries++) {
    at.calls.haltOnFailure();
    const read = queueUnlink(at, name, text);
    yield;
    const checked = at.result(read);
    if (checked === DIFFERS || checked === Errno.EINVAL) return DIFFERS;
    if (checked === Errno.ENOENT) return unlinking ? 0 : checked;
    unlinking = checked >= 0;
    const errno = at.result(unlinking ? read + 1 : read);
    if (errno === 0 || tries === 2) return errno;
  }
}
