// The directory that a step is taken in, and the calls whose form depends on its file system.
//
// On a local disk, moving `x` to a free name `y` takes one rename with a flag that forbids it to
// overwrite. Where that flag is missing, as on NFS, or may be ignored, `checkFree` first asks
// whether `y` is free.
import type { Fault } from '../../../errors/explain.js';
import { quote } from '../../../errors/quote.js';
import {
  HAS_RENAME_FLAGS,
  IS_LINUX,
  NO_ENTRY,
  RENAME_EXCHANGE,
  RENAME_NOREPLACE,
} from '../../../kernel/addon.js';
import type { ByteString } from '../../../kernel/bytes.js';
import { type Calls, HELD, type Slot } from '../../../kernel/calls.js';
import { Errno } from '../../../kernel/errno.js';
import { spareName } from '../../../kernel/spare.js';
import type { Status } from '../../../kernel/status.js';
import type { Metadata } from '../../plan/model.js';
import type { Task } from '../../../kernel/drivers.js';
import { LOCAL, type Node } from '../../tree/node.js';

/** Some FUSE drivers on macOS take a rename with flags for a plain rename, and report success. */
export const MAY_IGNORE_FLAGS = !IS_LINUX;

/**
 * What a file system, an old kernel or a seccomp filter answers to a rename with flags. A plain
 * rename in place of an exchange fails if only one of the two names is a directory.
 */
export const flagsRefused = (errno: number): boolean =>
  [Errno.EINVAL, Errno.ENOSYS, Errno.EPERM, Errno.ENOTSUP].includes(errno) ||
  (MAY_IGNORE_FLAGS && (errno === Errno.ENOTDIR || errno === Errno.EISDIR));

/** Whether an errno of `readlinkat` says nothing about what is under the name. */
const isFailure = (errno: number): boolean => ![0, Errno.ENOENT, Errno.EINVAL].includes(errno);

export interface WriteOptions {
  undoing: boolean;
  /** Whether a link may be repointed even if it holds a target that the plan did not expect. */
  replace: boolean;
  /** The owner to give in steps that have no `metadata` of their own. */
  owner: Metadata | undefined;
}

/** Something that the call made and could not remove, or moved and could not put back. */
export interface Leftover {
  path: ByteString;
  /** What the leftover is, for messages, such as 'a spare link'. */
  what: string;
  /** Set if another process made it, so that nobody is told to remove it. */
  isForeign?: boolean;
}

export const notPutBack = (path: ByteString, errno: number): Fault => ({
  errno,
  syscall: 'renameat2',
  reason: `an entry that was there could not be put back from ${quote(path)}`,
});

/** What is under a name now. */
export interface Lookup {
  /** The negated errno of `readlinkat`, or zero if the name is a link. */
  errno: number;
  /** The same errno if the look did not show what is there, as with EIO. Otherwise zero. */
  failure: number;
  text?: ByteString;
  status?: Status;
}

/**
 * What a step works with: the trip's calls, the current directory and the names of the phases. The
 * class is named after the `*at` system calls. Call `moveTo` before queueing a step.
 */
export class At<Phase extends string = string> {
  fd = -1;
  mount = LOCAL;
  /** False where a rename takes no flags. */
  renameFlags = true;
  /** Set once a step has left something behind. It is the fault to report if there is no other. */
  untidy: Fault | undefined = undefined;
  private spareName: ByteString | undefined = undefined;
  private directory!: Node;
  /** The names of the phases, indexed by the slot at which each phase begins. */
  private readonly phases: (string | undefined)[] = [];

  /** `withoutFlags` has the file systems that have refused a rename with flags. */
  constructor(
    readonly calls: Calls,
    readonly options: WriteOptions,
    readonly leftovers: Leftover[],
    readonly withoutFlags: Set<ByteString | undefined>,
  ) {}

  /**
   * The spare name that this trip's steps use. Most steps need none, so it is made on first use.
   */
  get spare(): ByteString {
    return (this.spareName ??= spareName());
  }

  moveTo(directory: Node, fd: number): void {
    const { withoutFlags } = this;
    this.directory = directory;
    this.fd = fd;
    this.mount = directory.mount;
    // NFS takes no flags, and SMB checks NOREPLACE only against its cache.
    this.renameFlags =
      HAS_RENAME_FLAGS &&
      !this.mount.isRemote &&
      (withoutFlags.size === 0 || !withoutFlags.has(directory.status?.fileSystem));
  }

  giveUpFlags(): void {
    this.withoutFlags.add(this.directory.status?.fileSystem);
  }

  /** Starts a phase. The calls that are queued from here on belong to `phase`. */
  begin(phase: Phase): void {
    this.phases[this.calls.count] = phase;
  }

  phaseOf(slot: Slot): string {
    return this.phases.slice(0, slot + 1).findLast(Boolean) as string;
  }

  /** Returns a call's result. ESTALE becomes ENOENT: the file or its directory has gone. */
  result(slot: Slot): number {
    const result = this.calls.result(slot);
    return result === Errno.ESTALE ? Errno.ENOENT : result;
  }

  /** On NFS and SMB, queues the calls that make the next look at `name` bypass the cache. */
  refresh(name: ByteString): void {
    const { calls, fd, mount } = this;
    if (mount.type === 'nfs') {
      calls.mayFail(calls.uncache(fd, name));
    } else if (mount.type === 'smb') {
      calls.mayFail(calls.holdForReading(fd));
      calls.mayFail(calls.list(HELD, NO_ENTRY));
    }
  }

  /**
   * Queue this before `rename`. Where a rename takes no flags, this halts the trip if `name`
   * exists, and that check is all that keeps the rename from overwriting.
   */
  checkFree(name: ByteString): void {
    const { calls, fd, mount } = this;
    if (this.renameFlags && !MAY_IGNORE_FLAGS) return;
    // NFS caches the absence of a name for as long as the directory seems unchanged.
    if (mount.type === 'nfs') calls.revalidate(fd, '.');
    this.refresh(name);
    calls.mustFail(calls.lstatat(fd, name), Errno.ENOENT);
  }

  rename(from: ByteString, to: ByteString, fromFd = this.fd): Slot {
    return this.calls.renameat(fromFd, from, this.fd, to, this.renameFlags ? RENAME_NOREPLACE : 0);
  }

  exchange(from: ByteString, to: ByteString): Slot {
    return this.calls.renameat(this.fd, from, this.fd, to, RENAME_EXCHANGE);
  }

  *look(name: ByteString): Task<Lookup> {
    const { calls, fd } = this;
    this.refresh(name);
    const read = calls.readlinkat(fd, name);
    calls.lstatat(fd, name);
    yield;
    const status = calls.status(read + 1);
    let errno = Math.min(this.result(read), 0);
    // If `readlinkat` fails, the status may still show that the name is free or is no link.
    if (isFailure(errno) && this.result(read + 1) === Errno.ENOENT) errno = Errno.ENOENT;
    if (isFailure(errno) && status?.isLink === false) errno = Errno.EINVAL;
    return { errno, failure: isFailure(errno) ? errno : 0, text: calls.text(read), status };
  }

  /** Renames without overwriting, in a trip of its own. Returns zero or a negated errno. */
  *move(from: ByteString, to: ByteString): Task<number> {
    const { calls } = this;
    calls.haltOnFailure();
    this.checkFree(to);
    const rename = this.rename(from, to);
    yield;
    const result = this.result(Math.min(calls.halt, rename));
    if (this.renameFlags && flagsRefused(result)) {
      this.renameFlags = false;
      return yield* this.move(from, to);
    }
    if (result === 0 || result === Errno.ENOENT) return result;
    if ((yield* this.look(from)).errno === Errno.ENOENT) return 0;
    return result > 0 ? Errno.EEXIST : result;
  }

  /** Records something that the call made and cannot remove, such as 'a spare link'. */
  leave(name: ByteString, what: string, errno: number): void {
    this.leftovers.push({ path: this.directory.child(name).path, what });
    this.untidy ??= { errno };
  }

  /** Records that another writer's entry stays under `name`, which is not the name it was given. */
  keep(name: ByteString, errno: number): void {
    const { path } = this.directory.child(name);
    this.leftovers.push({ path, what: "another process's entry", isForeign: true });
    this.untidy = notPutBack(path, errno);
  }
}
