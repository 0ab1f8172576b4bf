// Works out what became of a step at which a trip halted, and clears up after it. An interrupted
// call, or one on NFS, can fail and still take effect, so it looks before it decides.
import type { Fault } from '../errors/explain.js';
import { quote } from '../errors/quote.js';
import { MOUNT_POINT, whyNotPermitted } from '../errors/refusal.js';
import { Op } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { DIFFERS, HELD, type Slot } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Status } from '../kernel/status.js';
import { backupInTwoSteps, type Step, stepFor } from '../plan/model.js';
import type { Task } from '../run/drivers.js';
import { resultAt, type Site } from './site.js';
import { flagsRefused, Tidier } from './tidy.js';

export interface Outcome {
  /** It took effect after all. */
  done?: boolean;
  /** The status of the directory that was made, or of the link that was taken away. */
  status?: Status;
  /** What a repointed link held. */
  displaced?: ByteString;
  /** Steps to take in its place. */
  instead?: Step[];
  /** The file system takes no flags on a rename. */
  withoutFlags?: boolean;
  /** Another writer got in between, as this errno showed. Nothing was changed. */
  raced?: number;
  /** That writer left the name as the step would have. */
  satisfied?: boolean;
  fault?: Fault;
  /** The fault is in giving the owner or the times. */
  inStamp?: boolean;
  /** The name under which what was in the link's place is stuck. */
  stranded?: ByteString;
}

const RACES = [DIFFERS, Errno.ENOENT, Errno.EEXIST];
const MAKE_NAMES = [Op.symlinkat, Op.mkdirat, Op.renameat];
const SWAPPED = [DIFFERS, Errno.ENOENT, Errno.ENOTDIR];
const SYSCALLS = new Map([
  [Op.readlinkat, 'readlinkat'],
  [Op.unlinkat, 'unlinkat'],
  [Op.mkdirat, 'mkdirat'],
  [Op.renameat, 'renameat2'],
  [Op.openat, 'openat'],
  [Op.status, 'statx'],
  [Op.fsync, 'fsync'],
  [Op.chownat, 'fchownat'],
  [Op.setTimes, 'utimensat'],
]);

export class Recovery {
  private readonly tidier: Tidier;
  private readonly name: ByteString;
  /** The call that failed, and those of the step that came before it. */
  private readonly op: Op;
  private readonly passed: Op[] = [];
  private readonly errno: number;
  private readonly inStamp: boolean;
  private readonly before: Status | undefined;
  private readonly lastRead: ByteString | undefined;

  /** `first` is the step's first call. `undoing` allows a less careful way to remove a link. */
  constructor(
    private readonly site: Site,
    private readonly step: Step,
    first: Slot,
    private readonly undoing: boolean,
    leave: (name: ByteString, what: string) => void,
  ) {
    const { calls } = site;
    const { halt } = calls;
    for (let slot = first; slot < halt; slot++) this.passed.push(calls.opAt(slot));
    this.op = calls.opAt(halt);
    const result = resultAt(calls, halt);
    const isOtherEntry = result >= 0 || (result === Errno.EINVAL && this.op === Op.readlinkat);
    this.errno = isOtherEntry ? DIFFERS : result;
    const isOnNewEntry = this.op === Op.openat || calls.fdAt(halt) === HELD;
    const isShutOut = this.errno === Errno.EACCES && this.op !== Op.renameat;
    this.inStamp = isOnNewEntry && (isShutOut || !MAKE_NAMES.includes(this.op));
    this.before = this.passed[0] === Op.status ? calls.status(first) : undefined;
    this.lastRead = this.passed.at(-1) === Op.readlinkat ? calls.text(halt - 1) : undefined;
    this.name = step.name;
    this.tidier = new Tidier(site, leave);
  }

  /** A rename out of a private directory counts only until that is removed. */
  private get renamed(): boolean {
    return this.passed.lastIndexOf(Op.renameat) > this.passed.indexOf(Op.unlinkat);
  }

  private get hasPrivateDirectory(): boolean {
    return [...this.passed, this.op].includes(Op.mkdirat) && !this.passed.includes(Op.unlinkat);
  }

  run(): Task<Outcome> {
    const { site, step } = this;
    const backup = step.backup as ByteString;
    switch (step.action) {
      case 'create':
        return site.owner || step.stamp ? this.placing(site.spare) : this.creating();
      case 'repoint':
        return this.placing(site.spare);
      case 'backup':
        return this.placing(backup);
      case 'remove':
        return this.removing();
      case 'restore':
        return this.restoring(backup);
      case 'moveAside':
        return this.moving(backup);
      case 'moveBack':
        return this.moving(this.name);
      case 'mkdir':
        return this.making();
      case 'rmdir':
        return this.unmaking();
      default:
        return this.setback();
    }
  }

  private *creating(): Task<Outcome> {
    const holds = (yield* this.tidier.look(this.name)).text === this.step.target;
    if (holds && this.errno !== Errno.EEXIST) return { done: true };
    return { ...(yield* this.setback()), satisfied: holds };
  }

  /** For a link that is made at `side` and then renamed. */
  private *placing(side: ByteString): Task<Outcome> {
    if (this.hasPrivateDirectory) return yield* this.staging(side);
    const { tidier, op, before } = this;
    const { target, action } = this.step;
    const there = yield* tidier.look(this.name);
    const satisfied = there.text === target;
    const staged = this.passed.includes(Op.symlinkat);
    if (!staged && (op !== Op.symlinkat || this.errno === Errno.EEXIST)) {
      return { ...(yield* this.setback()), satisfied };
    }
    const atSide = yield* tidier.look(side);
    const isOurs =
      atSide.text === target && (!before || atSide.status?.identity !== before.identity);
    if (!this.renamed && (op !== Op.renameat || isOurs || !satisfied)) {
      const untidy = yield* tidier.discard(side, target);
      if (untidy < 0) return yield* this.failure(RACES.includes(this.errno) ? untidy : this.errno);
      return this.inStamp ? this.stampFailure() : { ...(yield* this.setback()), satisfied };
    }

    // The link has its name. What matters now is what came out.
    const done = { done: true, status: before, displaced: atSide.text ?? this.lastRead };
    if (atSide.errno === Errno.ENOENT || (action === 'backup' && atSide.errno < 0)) return done;
    let errno = atSide.errno === Errno.EINVAL ? 0 : atSide.errno;
    const wasWanted = this.site.anyLink || atSide.text === this.step.previous;
    if (atSide.text !== undefined && action === 'repoint' && wasWanted) {
      errno = yield* tidier.unlinkIfHolds(side, atSide.text);
      if (errno === 0 || errno === Errno.ENOENT) return done;
    } else if (atSide.text === target) {
      errno = yield* tidier.discard(side, target);
      return errno < 0 ? yield* this.failure(errno) : { raced: DIFFERS };
    }
    const stuck = yield* tidier.swapBack(side, this.name, target);
    if (stuck < 0) return this.stranded(stuck, side);
    return errno < 0 && errno !== DIFFERS ? yield* this.failure(errno) : { raced: DIFFERS };
  }

  /** For a link that was being given its owner, on its way to `side`. */
  private *staging(side: ByteString): Task<Outcome> {
    const { tidier, op, errno } = this;
    let untidy = yield* tidier.discardPrivateDirectory();
    if (this.renamed || (op === Op.renameat && errno !== Errno.EEXIST)) {
      untidy = (yield* tidier.discard(side, this.step.target)) || untidy;
    }
    if (this.inStamp) return this.stampFailure();
    const outcome = yield* untidy < 0
      ? this.failure(RACES.includes(errno) ? untidy : errno)
      : this.setback();
    return { ...outcome, inStamp: outcome.fault !== undefined };
  }

  private stranded(errno: number, side: ByteString): Outcome {
    const where = quote(this.step.entry.group.path + side);
    const reason = `an entry that was there could not be put back from ${where}`;
    return { fault: { errno, syscall: 'renameat2', reason }, stranded: side };
  }

  private stampFailure(): Outcome {
    const { op } = this;
    let { errno } = this;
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
    return { fault: { errno, syscall: 'fchownat', reason }, inStamp: true };
  }

  private *removing(): Task<Outcome> {
    const { tidier, name, op } = this;
    const { target } = this.step;
    if (op !== Op.renameat && !this.renamed) {
      return { ...(yield* this.setback()), satisfied: this.errno === Errno.ENOENT };
    }
    let errno = yield* tidier.finishRemoval(name, target, this.site.spare, this.renamed);
    // A full file system may have no room for another name.
    if (errno === undefined && this.undoing) errno = yield* tidier.unlinkIfHolds(name, target);
    if (errno === 0) return { done: true, status: this.before };
    return yield* this.setback(errno, false);
  }

  private *restoring(backup: ByteString): Task<Outcome> {
    const { tidier, step, errno } = this;
    const kept = yield* tidier.look(backup);
    if (this.renamed || (this.op === Op.renameat && kept.text === step.target)) {
      yield* tidier.finishRemoval(backup, step.target, this.site.spare, false);
      yield* tidier.discard(backup, step.target);
      return { done: true };
    }
    if (kept.errno === Errno.ENOENT) return { raced: kept.errno };
    if (errno === Errno.ENOENT) return { instead: [stepFor('moveBack', step)] };
    // Removing the link first also frees the room that a rename takes on a full Btrfs.
    if (this.op === Op.renameat && (flagsRefused(errno) || errno === Errno.ENOSPC)) {
      return { instead: [stepFor('remove', step), stepFor('moveBack', step)] };
    }
    return yield* this.setback();
  }

  private *moving(to: ByteString): Task<Outcome> {
    const { status } = yield* this.tidier.look(to);
    const isThere =
      status !== undefined && status.identity === this.step.entry.node.status?.identity;
    const happened = this.op === Op.renameat && this.errno !== Errno.EEXIST && isThere;
    return happened ? { done: true } : yield* this.setback();
  }

  private *making(): Task<Outcome> {
    const { tidier, op, passed, errno } = this;
    const { status } = yield* tidier.look(this.name);
    const isThere = status?.isDirectory === true;
    const wasTaken = errno === Errno.EEXIST || errno === Errno.ENOTEMPTY;
    let done = passed.length > 0 || (isThere && !wasTaken);
    if (this.site.owner) {
      done = this.renamed || (op === Op.renameat && isThere && !wasTaken);
      const untidy = yield* tidier.discardPrivateDirectory();
      if (!done && this.inStamp) return this.stampFailure();
      if (untidy < 0) return { done, status, ...(yield* this.failure(untidy)) };
    }
    if (done) return { done, status };
    // One that another writer has just made will do.
    return isThere ? { instead: [], status } : yield* this.setback();
  }

  private *unmaking(): Task<Outcome> {
    const { errno } = yield* this.tidier.look(this.name);
    return errno === Errno.ENOENT ? { done: true } : yield* this.setback();
  }

  /** For a step that has changed nothing. */
  private *setback(errno = this.errno, usedFlags = this.site.renameFlags): Task<Outcome> {
    const { step } = this;
    if (RACES.includes(errno) && step.action !== 'sync') return { raced: errno };
    if (errno === Errno.EINTR) return { instead: [step], fault: { errno } };
    if (this.op === Op.renameat && flagsRefused(errno)) {
      if (step.action === 'backup') return { instead: backupInTwoSteps(step), withoutFlags: true };
      if (usedFlags) return { instead: [step], withoutFlags: true };
    }
    return yield* this.failure(errno);
  }

  private *failure(errno: number): Task<Outcome> {
    const { op } = this;
    const removing = op === Op.renameat || op === Op.unlinkat;
    const { calls, fd } = this.site;
    let reason: string | undefined;
    if (this.step.action === 'sync') {
      reason = whySyncFailed(op, errno);
    } else if (errno === Errno.EPERM) {
      reason = yield* whyNotPermitted(calls, fd, this.name, removing);
    } else if (errno === Errno.EBUSY && removing) {
      reason = MOUNT_POINT;
    } else if (errno === Errno.EXDEV && removing) {
      reason =
        "the directory that is there is in an overlay's lower layer, and cannot be renamed; " +
        'move it aside with mv, which copies it';
    }
    const isPlain = !this.site.renameFlags || this.step.action === 'remove';
    const syscall = op === Op.renameat && isPlain ? 'renameat' : SYSCALLS.get(op);
    return { fault: { errno, syscall, reason } };
  }
}

function whySyncFailed(op: Op, errno: number): string {
  if (op === Op.openat) return 'its directory cannot be opened to sync';
  const cannot = errno === Errno.EINVAL || errno === Errno.ENOTSUP || errno === Errno.ENOSYS;
  return cannot
    ? 'its file system cannot sync a directory, so no link can be made durable there'
    : 'syncing its directory failed';
}
