// Removing a link. Every name in the link's own directory that is ever unlinked goes through here.
//
// There is no call that unlinks only a link, and a file could take the name between a look and an
// unlink. So the link is first renamed to a spare name, which no other process uses, and the last
// look is there. Anything but the link is moved back.
import type { ByteString } from '../../kernel/bytes.js';
import { DIFFERS, type Slot } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import { spareName } from '../../kernel/spare.js';
import { metadataOf, stepFor } from '../../plan/model.js';
import type { Task } from '../../run/drivers.js';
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
    // A full file system may have no room for another name, and an undo is what would free some.
    if (errno === undefined && at.options.undoing) errno = yield* unlinkIfHolds(at, name, target);
    if (errno === 0) return { is: 'done' };
    return yield* notDone(at, step, { ...halt, errno: errno ?? halt.errno }, []);
  },

  opposite: (step, oldLink) => stepFor('create', step, metadataOf(oldLink)),
};

/** Its first call, the look, counts as part of whatever phase the caller has begun. */
export function queueRemoval(at: At<RemovalPhase>, name: ByteString, text: ByteString): void {
  const { calls, fd, spare } = at;
  calls.readlinkat(fd, name, text);
  at.begin('move away');
  calls.renameat(fd, name, fd, spare);
  at.begin('unlink');
  queueUnlink(at, spare, text);
}

/**
 * Unlinks `name` if it is a link, and holds `text` if that is given. Returns the look, which the
 * unlink follows.
 */
export function queueUnlink(at: At, name: ByteString, text: ByteString | undefined): Slot {
  at.refresh(name);
  const read = at.calls.readlinkat(at.fd, name, text);
  at.calls.unlinkat(at.fd, name);
  return read;
}

/**
 * For a link that was to be renamed `away` and removed. Gives zero or an errno, or undefined if it
 * never got there.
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
  if (back < 0 && back !== Errno.ENOENT) at.leave(away, 'a spare name');
  return errno;
}

/**
 * Removes a link that the call made and no longer needs. Gives an errno only if it is left behind.
 */
export function* discard(at: At, name: ByteString, text: ByteString): Task<number> {
  const { calls, fd, spare } = at;
  let errno: number | undefined;
  if (name !== spare) {
    const away = spareName();
    calls.haltOnFailure();
    calls.readlinkat(fd, name, text);
    const move = calls.renameat(fd, name, fd, away);
    yield;
    errno = yield* finishRemoval(at, name, text, away, at.result(move) === 0);
  }
  errno ??= yield* unlinkIfHolds(at, name, text);
  if (errno === 0 || errno === DIFFERS || errno === Errno.ENOENT) return 0;
  at.leave(name, 'a spare link');
  return errno;
}

/** DIFFERS if something else is there. */
export function* unlinkIfHolds(at: At, name: ByteString, text: ByteString): Task<number> {
  // Nothing comes after this to make good a passing error, so it is tried twice.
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
