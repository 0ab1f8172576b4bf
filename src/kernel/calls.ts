import {
  addon,
  AT_STATX_DONT_SYNC,
  AT_STATX_FORCE_SYNC,
  O_DIRECTORY,
  O_RDONLY,
  Op,
  type PosixOp,
  type Reply,
  Resolve,
  SEARCH_ONLY,
} from './addon.js';
import { type ByteString, int32At } from './bytes.js';
import { type Mount, readMount } from './mount.js';
import { type Field, Status } from './status.js';

/** A call's place in its trip. Slots count up from one call to the next. */
export type Slot = number;

interface Ids {
  uid?: number;
  gid?: number;
}

// The numbers and layouts in this file must match native/trip.h and native/trip.cc.

/** Pass one of these as `fd` to use a descriptor that an earlier call of the same trip opened. */
export const DIRECTORY = -1_000_000_000;
export const HELD = DIRECTORY + 1;

/**
 * Where a call puts the descriptor that it opens. Later calls reach `directory` and `keptDirectory`
 * as `DIRECTORY`, and `held` as `HELD`. The caller must close a descriptor stored as `nowhere` or
 * `keptDirectory`. The trip closes the others, except for `Calls.leftOpen` after a halt.
 */
export const enum Store {
  nowhere,
  directory,
  keptDirectory,
  held,
}

/** The result of a call whose output differs from the `expected` bytes that it was given. */
export const DIFFERS = -5000;

const COMPARES = 1;
const ANYTHING = 1;
const ANYTHING_ONCE = 2;
const SUCCESS_OR_ENOENT = 3;
const WORDS_PER_CALL = 9;
const WANTED = 2;
const STORE = 1;
const SUMMARY_SIZE = 12;
const RESULT_SIZE = 8;

/**
 * A spare array for the next trip. The addon copies requests at once, so an array can be reused as
 * soon as it has been sent.
 */
let idleWords: Int32Array | undefined;
const NO_WORDS = new Int32Array(0);

/**
 * Queues system calls to make in one trip to the addon, and holds the results of the last trip. A
 * task queues calls, yields, and reads their slots before it yields again.
 */
export class Calls {
  /** The number of queued calls, which is also the slot of the next call. */
  count = 0;
  private words: Int32Array = NO_WORDS;
  private strings: ByteString[] = [];
  private wanted = ANYTHING;
  private reply: ByteString = '';
  private outputStart = 0;

  /** `flags` and `extra` mean something different for each operation: see native/syscalls.h. */
  private add(op: Op, fd: number, path = '', other = '', flags = 0, extra = 0, mode = 0): Slot {
    const at = this.count * WORDS_PER_CALL;
    const words = at < this.words.length ? this.words : this.grow();
    words[at] = op;
    words[at + STORE] = Store.nowhere;
    words[at + WANTED] = this.wanted;
    words[at + 3] = fd;
    words[at + 4] = flags;
    words[at + 5] = extra;
    words[at + 6] = mode;
    words[at + 7] = path.length;
    words[at + 8] = other.length;
    this.strings.push(path, other);
    return this.count++;
  }

  private grow(): Int32Array {
    const { words } = this;
    const idle = words === NO_WORDS && idleWords;
    if (idle) idleWords = undefined;
    this.words = idle || new Int32Array(Math.max(4 * words.length, 16 * WORDS_PER_CALL));
    if (!idle) this.words.set(words);
    return this.words;
  }

  /** Makes the trip halt at the first failure among the calls queued after this. See `halt`. */
  haltOnFailure(): void {
    this.wanted = 0;
  }

  /** Makes the trip halt unless the call in `slot` fails with `errno`. */
  mustFail(slot: Slot, errno: number): void {
    this.words[slot * WORDS_PER_CALL + WANTED] = errno;
  }

  mayFail(slot: Slot): void {
    this.mustFail(slot, ANYTHING);
  }

  /** Makes the trip halt if the call in `slot` fails with anything but ENOENT. */
  mayBeMissing(slot: Slot): void {
    this.mustFail(slot, SUCCESS_OR_ENOENT);
  }

  /** Like `mayFail`, but a call that changes names is not repeated if a signal interrupts it. */
  once(slot: Slot): void {
    this.mustFail(slot, ANYTHING_ONCE);
  }

  store(slot: Slot, where: Store): Slot {
    this.words[slot * WORDS_PER_CALL + STORE] = where;
    return slot;
  }

  /** Queues any one of the POSIX calls. `target` is empty unless the call makes a link. */
  posix(op: PosixOp, fd: number, path: ByteString, target: ByteString): Slot {
    return this.add(op, fd, path, target);
  }

  symlinkat(target: ByteString, fd: number, path: ByteString): Slot {
    return this.add(Op.symlinkat, fd, path, target);
  }

  /** If `expected` is given and the link holds a different target, the result is `DIFFERS`. */
  readlinkat(fd: number, path: ByteString, expected?: ByteString): Slot {
    return this.add(Op.readlinkat, fd, path, expected, expected === undefined ? 0 : COMPARES);
  }

  unlinkat(fd: number, path: ByteString, flags?: number): Slot {
    return this.add(Op.unlinkat, fd, path, '', flags);
  }

  mkdirat(fd: number, path: ByteString, mode: number): Slot {
    return this.add(Op.mkdirat, fd, path, '', mode);
  }

  /** Uses `renameat2`, or `renameatx_np` on macOS, if there are flags. */
  renameat(fd: number, from: ByteString, toFd: number, to: ByteString, flags?: number): Slot {
    return this.add(Op.renameat, fd, from, to, flags, toFd);
  }

  /** Makes a hard link, and follows no link. */
  linkat(fd: number, from: ByteString, to: ByteString, toFd = fd): Slot {
    return this.add(Op.linkat, fd, from, to, 0, toFd);
  }

  /** `faccessat` for the real user, and with no link followed. */
  laccessat(fd: number, path: ByteString, mode: number): Slot {
    return this.add(Op.accessat, fd, path, '', mode, 0, 1);
  }

  /** Follows no link. */
  chmodat(fd: number, path: ByteString, mode: number): Slot {
    return this.add(Op.chmodat, fd, path, '', mode);
  }

  /** Sets the flags that can change while a file is open, such as `O_NONBLOCK`. */
  setFlags(fd: number, flags: number): Slot {
    return this.add(Op.setFlags, fd, '', '', flags);
  }

  /** Makes the open descriptor `onto` another name for the file `fd`. */
  dupOnto(fd: number, onto: number): Slot {
    return this.add(Op.dupOnto, fd, '', '', 0, onto);
  }

  /** `lstatat` with all the fields of `FullStatus` in native/syscalls.h. */
  fullStatus(fd: number, path: ByteString): Slot {
    return this.add(Op.status, fd, path, '', 0, 0, 1);
  }

  /** `faccessat` for the effective user. */
  accessat(fd: number, path: ByteString, mode: number): Slot {
    return this.add(Op.accessat, fd, path, '', mode);
  }

  /** Follows no link. An id that is left out stays as it is. */
  chownat(fd: number, path: ByteString, { uid = -1, gid = -1 }: Ids): Slot {
    return this.add(Op.chownat, fd, path, '', uid, gid);
  }

  /** Follows no link. `times` has the form of `Status.times`. */
  setTimes(fd: number, path: ByteString, times: ByteString): Slot {
    return this.add(Op.setTimes, fd, path, times);
  }

  fchown(fd: number, { uid = -1, gid = -1 }: Ids): Slot {
    return this.add(Op.fchown, fd, '', '', uid, gid);
  }

  fchmod(fd: number, mode: number): Slot {
    return this.add(Op.fchmod, fd, '', '', mode);
  }

  flock(fd: number, operation: number): Slot {
    return this.add(Op.flock, fd, '', '', operation);
  }

  fsync(fd: number): Slot {
    return this.add(Op.fsync, fd);
  }

  /** Read the result with `mount`. */
  statfs(fd: number): Slot {
    return this.add(Op.statfs, fd);
  }

  /** Reads the directory `fd`. `flag` is one of those beside `EVERY_ENTRY`, if it is given. */
  list(fd: number, flag?: number): Slot {
    return this.add(Op.list, fd, '', '', flag);
  }

  dup(fd: number): Slot {
    return this.add(Op.dup, fd);
  }

  exit(status: number): Slot {
    return this.add(Op.exit, -1, '', '', status);
  }

  openat(fd: number, path: ByteString, flags: number, mode?: number): Slot {
    return this.add(Op.openat, fd, path, '', flags, 0, mode);
  }

  openat2(fd: number, path: ByteString, flags: number, resolve: number, mode?: number): Slot {
    return this.add(Op.openat2, fd, path, '', flags, resolve, mode);
  }

  /** Succeeds if the kernel can follow `path` to its end without leaving `fd` or its mount. */
  reachBeneath(fd: number, path: ByteString): Slot {
    const resolve = Resolve.beneath | Resolve.noMagicLinks | Resolve.noXdev;
    return this.store(this.openat2(fd, path, SEARCH_ONLY, resolve), Store.held);
  }

  /** Reopens the directory `fd` as `HELD`, with the access that reading and syncing need. */
  holdForReading(fd: number): Slot {
    return this.store(this.openat(fd, '.', O_RDONLY | O_DIRECTORY), Store.held);
  }

  /** Opens a directory by a path of any length, on any kernel. Fails if the path has a link. */
  openWithoutLinks(fd: number, path: ByteString, flags: number, resolve: number): Slot {
    return this.add(Op.openWithoutLinks, fd, path, '', flags, resolve);
  }

  /** Queues a close. No yield is needed: it is made with the next trip, or when the task ends. */
  close(fd: number): Slot {
    return this.add(Op.close, fd);
  }

  /** Leaves `fd` open for good, for code outside this package to close. */
  disown(fd: number): void {
    this.add(Op.disown, fd);
  }

  /**
   * Gets a status without following a link. An empty path means `fd` itself. If `expected` is given
   * and the status has different bytes at `field`, the result is `DIFFERS`.
   */
  lstatat(fd: number, path: ByteString, expected?: ByteString, field?: Field): Slot {
    return this.add(Op.status, fd, path, expected, 0, field);
  }

  /**
   * Like `lstatat`, but asks the file server if there is one. If `path` is a directory that has
   * changed, NFS then drops the names that it had cached for that directory.
   */
  revalidate(fd: number, path: ByteString): Slot {
    return this.add(Op.status, fd, path, '', AT_STATX_FORCE_SYNC);
  }

  /** Gets the status of `fd` itself, and never asks a file server. */
  cachedStatus(fd: number): Slot {
    return this.add(Op.status, fd, '', '', AT_STATX_DONT_SYNC);
  }

  /**
   * Makes NFS forget what it has cached about `name`, and makes SMB forget that `name` was free.
   * Any exclusive create has that effect. This call tries to hard-link the directory itself as
   * `name`, which cannot succeed.
   */
  uncache(fd: number, name: ByteString): Slot {
    return this.linkat(fd, '.', name);
  }

  runSync(): void {
    if (this.count > 0) {
      this.accept(addon.runSync(this.takeWords(), this.count, this.strings.join('\0')));
    }
  }

  /** Makes the trip on the thread pool. Pass its reply to `accept`. */
  send(): Promise<ByteString> {
    return addon.run(this.takeWords(), this.count, this.strings.join('\0'));
  }

  private takeWords(): Int32Array {
    const { words } = this;
    this.words = NO_WORDS;
    if (words.length > (idleWords?.length ?? 0)) idleWords = words;
    return words;
  }

  accept(reply: ByteString): void {
    this.reply = reply;
    this.outputStart = SUMMARY_SIZE + RESULT_SIZE * this.count;
    this.strings = [];
    this.count = 0;
    this.wanted = ANYTHING;
  }

  /** The slot at which the last trip halted. If it did not halt, this is its number of calls. */
  get halt(): Slot {
    return int32At(this.reply, 0);
  }

  /**
   * The descriptor that `DIRECTORY` stood for when the last trip halted, which the caller must
   * close. It is negative if the halt left no such descriptor open.
   */
  get leftOpen(): number {
    return int32At(this.reply, 4);
  }

  get replySize(): number {
    return this.reply.length;
  }

  get haltedOp(): Op {
    return int32At(this.reply, 8);
  }

  /** What the call returned, or its negated errno. */
  result(slot: Slot): number {
    return int32At(this.reply, SUMMARY_SIZE + RESULT_SIZE * slot);
  }

  /** Returns the call's output, or undefined if the call failed. */
  text(slot: Slot): ByteString | undefined {
    const length = this.result(slot);
    if (length < 0) return undefined;
    const start = this.outputStart + int32At(this.reply, SUMMARY_SIZE + RESULT_SIZE * slot + 4);
    return this.reply.slice(start, start + length);
  }

  /** Returns the status that an `lstatat` found, or undefined if the call failed. */
  status(slot: Slot): Status | undefined {
    const bytes = this.text(slot);
    return bytes === undefined ? undefined : new Status(bytes);
  }

  /** Returns the names that a `list` found, or undefined if the call failed. */
  names(slot: Slot): ByteString[] | undefined {
    // Each entry is a byte for its type, then its name, then a NUL.
    const entries = this.text(slot)?.split('\0').slice(0, -1);
    return entries?.map((entry) => entry.slice(1));
  }

  mount(slot: Slot): Mount {
    return readMount(this.text(slot));
  }

  /** Returns the call's result in the form that `addon.call` gives for a call outside a trip. */
  asReply(slot: Slot, op: PosixOp): Reply {
    const text = op === Op.readlinkat ? this.text(slot) : undefined;
    return text === undefined ? this.result(slot) : Buffer.from(text, 'latin1');
  }
}
