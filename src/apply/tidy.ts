// Small repairs in one directory, for a step that stopped halfway.
import { AT_REMOVEDIR } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { DIFFERS, HELD } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { spareName } from '../kernel/spare.js';
import type { Status } from '../kernel/status.js';
import type { Task } from '../run/drivers.js';
import { moveIfFree, refresh, RENAME_EXCHANGE, resultAt, type Site } from './site.js';
import { checkPrivate, holdPrivate, PRIVATE, privateName } from './stamps.js';

/** What a file system, an old kernel or a seccomp filter answers to a rename with flags. */
export const flagsRefused = (errno: number): boolean =>
  [Errno.EINVAL, Errno.ENOSYS, Errno.EPERM, Errno.ENOTSUP].includes(errno);

export interface Sight {
  /** That of `readlinkat`, or zero. */
  errno: number;
  text?: ByteString;
  status?: Status;
}

export class Tidier {
  constructor(
    private readonly site: Site,
    private readonly leave: (name: ByteString, what: string) => void,
  ) {}

  *look(name: ByteString): Task<Sight> {
    const { calls, fd } = this.site;
    refresh(this.site, name);
    const read = calls.readlinkat(fd, name);
    calls.lstatat(fd, name);
    yield;
    const errno = Math.min(resultAt(calls, read), 0);
    return { errno, text: calls.text(read), status: calls.status(read + 1) };
  }

  /** Removes a link that is no longer needed. Gives an errno only if it is left behind. */
  *discard(name: ByteString, text: ByteString): Task<number> {
    const { calls, fd, spare } = this.site;
    let errno: number | undefined;
    if (name !== spare) {
      const away = spareName();
      calls.haltOnFailure();
      calls.readlinkat(fd, name, text);
      const move = calls.renameat(fd, name, fd, away);
      yield;
      errno = yield* this.finishRemoval(name, text, away, resultAt(calls, move) === 0);
    }
    errno ??= yield* this.unlinkIfHolds(name, text);
    if (errno === 0 || errno === DIFFERS || errno === Errno.ENOENT) return 0;
    this.leave(name, 'a spare link');
    return errno;
  }

  /** For a link that was to be renamed `away` and removed. Undefined if it never got there. */
  *finishRemoval(
    name: ByteString,
    text: ByteString,
    away: ByteString,
    moved: boolean,
  ): Task<number | undefined> {
    const errno = yield* this.unlinkIfHolds(away, text);
    if (errno === Errno.ENOENT) return moved ? 0 : undefined;
    const back = errno === 0 ? 0 : yield* this.move(away, name);
    if (back < 0 && back !== Errno.ENOENT) this.leave(away, 'a spare name');
    return errno;
  }

  /** DIFFERS if something else is there. */
  *unlinkIfHolds(name: ByteString, text: ByteString): Task<number> {
    const { calls, fd } = this.site;
    // Nothing comes after this to make good a passing error, so it is tried twice.
    for (let tries = 1, unlinking = false; ; tries++) {
      calls.haltOnFailure();
      refresh(this.site, name);
      const read = calls.readlinkat(fd, name, text);
      calls.unlinkat(fd, name);
      yield;
      const checked = resultAt(calls, read);
      if (checked === DIFFERS || checked === Errno.EINVAL) return DIFFERS;
      if (checked === Errno.ENOENT) return unlinking ? 0 : checked;
      unlinking = checked >= 0;
      const errno = resultAt(calls, unlinking ? read + 1 : read);
      if (errno === 0 || tries === 2) return errno;
    }
  }

  /** Renames without overwriting. */
  *move(from: ByteString, to: ByteString): Task<number> {
    const { calls, fd } = this.site;
    let errno = 0;
    for (const renameFlags of this.site.mount.isRemote ? [false] : [true, false]) {
      calls.haltOnFailure();
      const rename = moveIfFree({ ...this.site, renameFlags }, fd, from, to);
      yield;
      const result = resultAt(calls, Math.min(calls.halt, rename));
      errno = result > 0 ? Errno.EEXIST : result;
      if (!flagsRefused(errno)) break;
    }
    if (errno === 0 || errno === Errno.ENOENT) return errno;
    return (yield* this.look(from)).errno === Errno.ENOENT ? 0 : errno;
  }

  /**
   * Reverses the exchange that put our link at `name`, and discards it. Gives an errno if what came
   * out is still at `side`.
   */
  *swapBack(side: ByteString, name: ByteString, target: ByteString): Task<number> {
    const { calls, fd } = this.site;
    calls.haltOnFailure();
    const swap = calls.renameat(fd, side, fd, name, RENAME_EXCHANGE);
    yield;
    const errno = resultAt(calls, swap);
    const { text } = yield* this.look(side);
    if (text !== undefined && (errno === 0 || text === target)) {
      yield* this.discard(side, text);
      return 0;
    }
    // After an exchange that worked, a second entry has arrived and is now the one at `side`.
    return errno === Errno.ENOENT ? yield* this.move(side, name) : errno || Errno.EEXIST;
  }

  /** Removes the private directory and what was made in it. Gives an errno only if it is left behind. */
  *discardPrivateDirectory(): Task<number> {
    const { calls, fd, spare } = this.site;
    const name = privateName(this.site);
    for (let tries = 1; ; tries++) {
      holdPrivate(this.site);
      calls.unlinkat(HELD, spare);
      calls.unlinkat(HELD, spare, AT_REMOVEDIR);
      calls.haltOnFailure();
      checkPrivate(calls, fd, name);
      const rmdir = calls.unlinkat(fd, name, AT_REMOVEDIR);
      yield;
      const errno = resultAt(calls, Math.min(calls.halt, rmdir));
      if (errno === 0 || errno === Errno.ENOENT || errno === Errno.ENOTDIR) return 0;
      if (errno === DIFFERS) return yield* this.discardIfNeverPrivate(name);
      if (tries === 2) return this.leaveDirectory(name, errno);
    }
  }

  /** It is another process's, unless the file system sets owners or modes itself. A second shows which. */
  private *discardIfNeverPrivate(name: ByteString): Task<number> {
    const { calls, fd } = this.site;
    const probe = spareName();
    calls.haltOnFailure();
    calls.mkdirat(fd, probe, PRIVATE);
    const check = checkPrivate(calls, fd, probe);
    calls.mayFail(check);
    const rmdir = calls.unlinkat(fd, probe, AT_REMOVEDIR);
    calls.mayFail(rmdir);
    yield;
    if (calls.halt < check) return this.leaveDirectory(name, resultAt(calls, calls.halt));
    const untidy = this.leaveDirectory(probe, resultAt(calls, rmdir));
    if (resultAt(calls, check) !== DIFFERS) return untidy;
    const last = calls.unlinkat(fd, name, AT_REMOVEDIR);
    yield;
    return this.leaveDirectory(name, resultAt(calls, last)) || untidy;
  }

  /** Reports it unless `errno`, from removing it, shows that it is gone. */
  private leaveDirectory(name: ByteString, errno: number): number {
    if (errno === 0 || errno === Errno.ENOENT) return 0;
    this.leave(name, 'a spare directory');
    return errno;
  }
}
