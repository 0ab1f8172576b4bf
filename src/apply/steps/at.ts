// The directory that a step is taken in, and the calls whose form depends on its file system. The
// writer must have called `moveTo`.
//
// To move `x` to a free name `y` is one `renameat2` with NOREPLACE on a local disk. On NFS, which
// has no such flag, `checkFree` first asks the server that there is no `y`, and a plain rename
// follows.
import { IS_LINUX, NO_ENTRY, Op } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import { type Calls, HELD, type Slot } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import { spareName } from '../../kernel/spare.js';
import type { Status } from '../../kernel/status.js';
import type { Metadata } from '../../plan/model.js';
import type { Task } from '../../run/drivers.js';
import { LOCAL, type Node } from '../../tree/node.js';

const RENAME_NOREPLACE = 1;
const RENAME_EXCHANGE = 2;

/** What a file system, an old kernel or a seccomp filter answers to a rename with flags. */
export const flagsRefused = (errno: number): boolean =>
  [Errno.EINVAL, Errno.ENOSYS, Errno.EPERM, Errno.ENOTSUP].includes(errno);

export interface WriteOptions {
  undoing: boolean;
  /** Whether a link that is repointed may hold another target than was planned for. */
  replace: boolean;
  /** For steps with no metadata of their own. */
  owner: Metadata | undefined;
}

/** Something that the call made and could not remove. */
export interface Leftover {
  path: ByteString;
  /** Such as 'a spare link'. */
  what: string;
}

/** What is under a name now. */
export interface Lookup {
  /** That of `readlinkat`, or zero. */
  errno: number;
  text?: ByteString;
  status?: Status;
}

/** Named for the `*at` calls. */
export class At<Phase extends string = string> {
  fd = -1;
  mount = LOCAL;
  /** False where a rename takes no flags. */
  renameFlags = true;
  private spareName: ByteString | undefined = undefined;
  private directory!: Node;
  /** By the slot at which each begins. */
  private readonly phases: (string | undefined)[] = [];

  /** `withoutFlags` has the file systems that have refused them. */
  constructor(
    readonly calls: Calls,
    readonly options: WriteOptions,
    readonly leftovers: Leftover[],
    readonly withoutFlags: Set<ByteString | undefined>,
  ) {}

  /** A name that is free in the directory. Most steps need none, so it is chosen late. */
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
      IS_LINUX &&
      !this.mount.isRemote &&
      (withoutFlags.size === 0 || !withoutFlags.has(directory.status?.fileSystem));
  }

  giveUpFlags(): void {
    this.withoutFlags.add(this.directory.status?.fileSystem);
  }

  /** Names the calls that are queued from here on. */
  begin(phase: Phase): void {
    this.phases[this.calls.count] = phase;
  }

  phaseOf(slot: Slot): string {
    return this.phases.slice(0, slot + 1).findLast(Boolean) as string;
  }

  /** A stale handle means that the entry or its directory has gone. */
  result(slot: Slot): number {
    const result = this.calls.result(slot);
    return result === Errno.ESTALE ? Errno.ENOENT : result;
  }

  /**
   * Queues what it takes for the next look at `name` to be the server's answer, not the cache's.
   */
  refresh(name: ByteString): void {
    const { calls, fd, mount } = this;
    if (mount.type === 'nfs') {
      calls.mayFail(calls.uncache(fd, name));
    } else if (mount.type === 'smb') {
      calls.mayFail(calls.holdForReading(fd));
      calls.mayFail(calls.add(Op.list, HELD, '', '', NO_ENTRY));
    }
  }

  /**
   * Goes before `rename`. Where that takes no flags, this look is all that keeps it from
   * overwriting.
   */
  checkFree(name: ByteString): void {
    const { calls, fd, mount } = this;
    if (this.renameFlags) return;
    // NFS remembers that a name is free for as long as its directory seems unchanged.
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
    return {
      errno: Math.min(this.result(read), 0),
      text: calls.text(read),
      status: calls.status(read + 1),
    };
  }

  /** Renames without overwriting, in a trip of its own. Gives zero or an errno. */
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
  leave(name: ByteString, what: string): void {
    this.leftovers.push({ path: this.directory.child(name).path, what });
  }
}
