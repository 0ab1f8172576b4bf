// Collects the tree's looks at the disk, and makes them in as few trips as it can.
// Questions queue their looks first, and `Tree.ask` then calls `run`. An answer is recorded
// only once it can be believed.
//
// Reading `a/b/x` and `a/b/y` takes one visit: open `a/b` without following links, take its status,
// and read both names. If the open succeeds, `a` and `a/b` are both directories. If it fails,
// either name may be to blame, so `trace` queues a visit to each for the next round. `noteFailure`
// then finds, say, that `a` is missing or is a link.
import type { Base } from '../../directory/base.js';
import { IS_LINUX } from '../../kernel/addon.js';
import type { ByteString } from '../../kernel/bytes.js';
import type { Calls, Slot } from '../../kernel/calls.js';
import { Errno, MAYBE_A_LINK } from '../../kernel/errno.js';
import type { Mount } from '../../kernel/mount.js';
import { Attribute } from '../../kernel/status.js';
import type { Task } from '../../kernel/drivers.js';
import type { TreeSize } from '../heap.js';
import type { Aliases } from './aliases.js';
import { confirmDirectory, Kind, type NameOnDisk, Node } from './node.js';
import { Opener } from './opener.js';
import { SmbCache } from './smb.js';

export const CALLS_PER_TRIP = 4096;

/** How many times to try when other writers keep interfering. */
export const MAX_ATTEMPTS = 100;

/** The looks that are to be made in one directory. */
class Visit {
  reads: NameOnDisk[] = [];
  examined: Set<Node> | undefined = undefined;
  asksMount = false;
  identifies = false;
  opening: Slot | undefined = undefined;
  first: Slot = 0;
  statfs: Slot = 0;
  firstRead: Slot = 0;

  constructor(readonly directory: Node) {}
}

export class Survey {
  /** Whether any directory so far is on NFS or SMB. */
  metRemote = false;
  /** About how many calls the queued looks will take. */
  size = 0;
  /**
   * Counts the facts that have been found out, so that `Tree.ask` can tell whether a round made
   * progress. No fact is forgotten, so the count cannot rise for ever.
   */
  findings = 0;
  /** Set if no cached name is to be trusted, so that a file server is asked about each in turn. */
  confirmsEachName = false;
  /** The mounts that are known, by `Status.fileSystem`. */
  private readonly mounts = new Map<ByteString, Mount>();
  private readonly smb: SmbCache;
  /** The file systems whose mount the next trip asks for. */
  private readonly mountsAsked = new Set<ByteString>();
  /** The visits on SMB that must be repeated, each with the names that the cache said exist. */
  private readonly cached: [Visit, ByteString[]][] = [];
  private readonly lookAlikes: [Node, Node][] = [];
  private visits = new Map<Node, Visit>();
  /** Directories that failed to open, where it is not yet known which name is to blame. */
  private unopened: Node[] = [];
  private attempts: Map<Node, number> | undefined = undefined;

  constructor(
    private readonly base: Base,
    private readonly aliases: Aliases,
    private readonly treeSize: TreeSize,
    public access: number,
    writes: boolean,
  ) {
    this.smb = new SmbCache(base, treeSize, writes);
  }

  /** Queues a look that tells whether the node is a directory, and which directory it is. */
  enter(directory: Node): Visit {
    let visit = this.visits.get(directory);
    if (visit === undefined) this.visits.set(directory, (visit = new Visit(directory)));
    this.size++;
    return visit;
  }

  /** Queues a look that tells whether the name exists and, for a link, what its target is. */
  read(node: Node): void {
    if (node.kind !== Kind.unknown) return;
    node.kind = Kind.asked;
    this.enter(node.directory).reads.push(node);
  }

  /** Does what `read` does, for many names in one directory. */
  readAll(directory: Node, names: readonly NameOnDisk[]): void {
    this.enter(directory).reads.push(...names);
    this.size += names.length;
  }

  /** Does what `read` does, and asks for the node's status too. */
  examine(node: Node): void {
    (this.enter(node.directory).examined ??= new Set()).add(node);
  }

  /** Makes one round of the queued looks. The answers may queue looks for another round. */
  *run(calls: Calls): Task<void> {
    const visits = this.visits.values();
    this.visits = new Map();
    this.size = 0;
    this.mountsAsked.clear();
    yield* this.visitAll(calls, visits);
    if (this.metRemote) yield* this.askSmbServer(calls);
    if (this.unopened.length > 0) this.unopened = this.unopened.filter((d) => this.trace(d));
  }

  private *visitAll(calls: Calls, visits: Iterator<Visit, undefined>): Task<void> {
    for (let isLast = false; !isLast;) {
      const opener = new Opener(calls, this.base);
      const queued: Visit[] = [];
      while (!isLast && calls.count < CALLS_PER_TRIP) {
        const visit = visits.next().value;
        // Most calls meet only one mount, so it is asked for along with the first directory.
        if (visit && queued.length === 0 && this.mounts.size === 0) visit.asksMount = true;
        if (visit) queued.push(this.queue(calls, opener, visit));
        else isLast = true;
      }
      if (queued.length === 0) return;
      yield;
      opener.collect();
      for (const visit of queued) this.collect(calls, visit);
      // Link targets and statuses are slices of the reply, so they keep all of it in memory.
      this.treeSize.bytes += calls.replySize;
    }
  }

  private queue(calls: Calls, opener: Opener, visit: Visit): Visit {
    const fd = opener.enter(visit.directory);
    visit.opening = opener.slot;
    visit.first = calls.count;
    visit.identifies = visit.directory.asDir.errno === undefined;
    if (visit.identifies) {
      calls.revalidate(fd, '.');
      if (this.access !== 0) calls.accessat(fd, '.', this.access);
    }
    if (visit.asksMount) visit.statfs = calls.statfs(fd);
    const { reads, examined } = visit;
    if (this.confirmsEachName && visit.directory.asDir.mount?.isRemote) {
      examined?.forEach(({ name }) => calls.uncache(fd, name));
    }
    visit.firstRead = calls.count;
    for (let at = 0; at < reads.length; at++) calls.readlinkat(fd, reads[at].name);
    examined?.forEach(({ name }) => {
      calls.readlinkat(fd, name);
      calls.lstatat(fd, name);
    });
    return visit;
  }

  private collect(calls: Calls, visit: Visit): void {
    const { directory } = visit;
    const opened = visit.opening === undefined ? 0 : calls.result(visit.opening);
    const looked = opened < 0 || !visit.identifies ? opened : calls.result(visit.first);
    const isStale = looked === Errno.ESTALE || (looked === Errno.ENOENT && opened >= 0);
    if (isStale && this.hasAttemptsLeft(directory)) return this.reopen(calls, visit);
    if (opened < 0) return this.noteFailure(visit, opened);
    if (visit.identifies) {
      confirmDirectory(directory);
      this.identify(calls, directory, visit.first);
    }
    if (!this.learnMount(calls, visit)) return;
    if (directory.asDir.mount?.type === 'smb') this.noteOnSmb(calls, visit);
    else this.noteAnswers(calls, visit);
  }

  /**
   * Records the mount of the visited directory. Returns false if the mount is not known yet. The
   * answers may then have come from a cache, so the visit is repeated.
   */
  private learnMount(calls: Calls, visit: Visit): boolean {
    const { asDir, status } = visit.directory;
    if (!status) return true;
    const { fileSystem } = status;
    if (visit.asksMount) this.mounts.set(fileSystem, calls.mount(visit.statfs));
    asDir.mount = this.mounts.get(fileSystem);
    this.metRemote ||= asDir.mount?.isRemote === true;
    if (asDir.mount) return true;
    this.repeat(visit).asksMount ||= !this.mountsAsked.has(fileSystem);
    this.mountsAsked.add(fileSystem);
    return false;
  }

  private noteAnswers(calls: Calls, { reads, examined, firstRead }: Visit): void {
    let slot = firstRead;
    for (let at = 0; at < reads.length; at++, slot++) {
      const node = reads[at];
      if (node.kind === Kind.unknown || node.kind === Kind.asked) noteRead(calls, node, slot);
    }
    this.findings += reads.length + (examined?.size ?? 0);
    if (examined === undefined) return;
    for (const node of examined) {
      this.noteStatus(calls, node, slot);
      slot += 2;
    }
  }

  private noteOnSmb(calls: Calls, visit: Visit): void {
    const { directory, reads, examined = [], firstRead } = visit;
    const first = this.aliases.lookAlikeOnSmb(directory);
    if (first) this.lookAlikes.push([directory, first]);
    const asked: NameOnDisk[] = [...reads, ...examined];
    const isFound = (at: number): boolean => {
      // A name that is examined takes two slots.
      const result = calls.result(firstRead + at + Math.max(0, at - reads.length));
      return result >= 0 || result === Errno.EINVAL;
    };
    const found = asked.filter((_, at) => isFound(at)).map(({ name }) => name);
    if (asked.length === 0) return;
    if (!this.smb.isFresh(directory, found)) return void this.cached.push([visit, found]);

    this.noteAnswers(calls, visit);
    const unconfirmed = this.confirmsEachName && this.smb.whyUnreadable(directory);
    for (const answer of asked) {
      if (unconfirmed && answer.kind === Kind.link) answer.kind = unconfirmed;
      else this.smb.correct(directory, answer);
    }
  }

  private *askSmbServer(calls: Calls): Task<void> {
    for (const [visit, found] of this.cached.splice(0)) {
      yield* this.smb.refresh(calls, visit.directory, found);
      this.repeat(visit);
    }
    for (const [directory, first] of this.lookAlikes.splice(0)) {
      if (!(yield* this.smb.areTwo(calls, directory, first))) this.aliases.join(directory, first);
    }
  }

  /** Queues the same looks for the next round. */
  private repeat({ directory, reads, examined }: Visit): Visit {
    const visit = this.enter(directory);
    visit.reads = visit.reads.concat(reads);
    examined?.forEach((node) => this.examine(node));
    return visit;
  }

  /**
   * Handles a stale directory, which another client has removed. Revalidating its whole path makes
   * the kernel look up each name again, and the visit is then repeated.
   */
  private reopen(calls: Calls, visit: Visit): void {
    const { asDir, path } = visit.directory;
    if (asDir.fd !== undefined) calls.close(asDir.fd);
    asDir.fd = undefined;
    calls.revalidate(this.base.fd, path);
    this.repeat(visit);
  }

  private hasAttemptsLeft(node: Node): boolean {
    const count = (this.attempts?.get(node) ?? 0) + 1;
    (this.attempts ??= new Map()).set(node, count);
    return count < MAX_ATTEMPTS;
  }

  private identify(calls: Calls, directory: Node, slot: Slot): void {
    const { asDir } = directory;
    const status = calls.status(slot);
    asDir.errno = status ? 0 : calls.result(slot);
    this.findings++;
    if (!status) return;
    directory.status = status;
    asDir.identity = status.identity;
    this.aliases.note(directory, status);
    const denied = this.access === 0 ? 0 : calls.result(slot + 1);
    // On Linux any other errno may come from a seccomp filter or an old kernel, so the write itself
    // decides.
    if (denied === Errno.EACCES || denied === Errno.EROFS) asDir.writeErrno = denied;
    else if (IS_LINUX ? denied < 0 && status.has(Attribute.immutable) : denied === Errno.EPERM) {
      asDir.writeErrno = Errno.EPERM;
    }
  }

  private noteStatus(calls: Calls, node: Node, read: Slot): void {
    const status = calls.status(read + 1);
    noteRead(calls, node, read);
    if (node.kind < 0) return;
    if (!status) {
      node.kind = calls.result(read + 1);
    } else if (status.isLink === (node.kind === Kind.link)) {
      node.status = status;
      if (!status.isLink) node.kind = status.isDirectory ? Kind.directory : Kind.file;
    } else {
      // The name was replaced between the `readlinkat` and the `lstatat`.
      if (this.hasAttemptsLeft(node)) this.examine(node);
      else node.kind = Errno.EBUSY;
    }
  }

  private noteFailure({ directory, reads }: Visit, errno: number): void {
    for (const node of reads) if (node.kind === Kind.asked) node.kind = Kind.unknown;
    const { parent, isSettled } = directory;
    if (isSettled) {
      if (directory.kind === Kind.directory) directory.asDir.errno = errno;
    } else if (parent === undefined) {
      directory.kind = errno === Errno.ENOTDIR ? Kind.file : errno;
    } else if (parent.kind !== Kind.directory) {
      this.unopened.push(directory);
    } else if (parent.asDir.errno !== undefined && parent.asDir.errno < 0) {
      directory.kind = parent.asDir.errno;
    } else if (MAYBE_A_LINK.includes(errno)) {
      this.examine(directory);
    } else {
      directory.kind = errno;
    }
    if (directory.isSettled !== isSettled) this.findings++;
  }

  /**
   * Queues a visit to each unsettled name in the path of a directory that failed to open. Returns
   * true if the directory has to wait and be traced in the next round instead.
   */
  private trace(directory: Node): boolean {
    const way: Node[] = [];
    let known: Node | undefined = directory;
    for (; known && !known.isSettled; known = known.parent) way.push(known);
    if (way.length === 0 || (known && known.kind !== Kind.directory)) return false;
    // If `a/b` is being traced, `a/c` waits a round, as a missing `a` would explain both failures.
    if (this.visits.has(way[way.length - 1])) return true;
    for (const step of way.reverse()) this.enter(step);
    return false;
  }
}

function noteRead(calls: Calls, node: NameOnDisk, slot: Slot): void {
  const text = calls.text(slot);
  if (text === undefined) {
    const errno = calls.result(slot);
    node.kind = errno === Errno.EINVAL ? Kind.notLink : errno;
  } else {
    node.kind = Kind.link;
    node.text = text;
  }
}
