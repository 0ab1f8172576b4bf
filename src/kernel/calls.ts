import { constants } from 'node:fs';
import { endianness } from 'node:os';
import { addon, Op, type PosixOp, type Reply } from './addon.js';
import type { ByteString } from './bytes.js';
import { keepShapeOf } from './shapes.js';

/** A call's place in its vector. Slots count up from one call to the next. */
export type Slot = number;

export interface Status {
  inode: bigint;
  mode: number;
  owner: number;
}

export const isDirectory = ({ mode }: Status): boolean =>
  (mode & constants.S_IFMT) === constants.S_IFDIR;
export const isLink = ({ mode }: Status): boolean =>
  (mode & constants.S_IFMT) === constants.S_IFLNK;

const LITTLE_ENDIAN = endianness() === 'LE';
// The layouts are those of native/addon.cc.
const HEADER_SIZE = 12;
const OUTCOME_SIZE = 8;

const viewOf = (bytes: Buffer): DataView =>
  new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
const NO_BYTES: Buffer = Buffer.alloc(0);
const NO_VIEW = viewOf(NO_BYTES);

/**
 * Queues system calls to make in one trip, and holds the results of the last trip. A task queues
 * calls, yields, and reads their slots before it yields again.
 */
export class Calls {
  private requests = NO_BYTES;
  private view = NO_VIEW;
  private size = 0;
  private count = 0;
  private needsPrevious = 0;
  private usesOpened = 0;
  private reply = NO_BYTES;
  private outcomes = NO_VIEW;

  /** The slot that the next call will get. */
  get nextSlot(): Slot {
    return this.count;
  }

  /** The next call is made only if the one before it succeeds, and is ECANCELED otherwise. */
  ifThatWorks(): this {
    this.needsPrevious = 1;
    return this;
  }

  /**
   * Up to `closeOpened`, calls act on what the last call opens, and are ECANCELED if it opens
   * nothing. Returns a stand-in for that descriptor.
   */
  useOpened(): number {
    this.usesOpened = 1;
    return -1;
  }

  closeOpened(): void {
    this.close(-1);
    this.usesOpened = 0;
  }

  /** Written straight into bytes, so that a call leaves no garbage. `path` counts from `from`. */
  add(
    op: Op,
    fd: number,
    path: ByteString = '',
    other: ByteString = '',
    flags = 0,
    from = 0,
  ): Slot {
    this.reserve(1, path.length + other.length);
    const { requests, view } = this;
    let at = this.size;
    view.setInt32(at, fd, LITTLE_ENDIAN);
    view.setInt32(at + 4, flags, LITTLE_ENDIAN);
    requests[at + 8] = op;
    requests[at + 9] = this.needsPrevious;
    requests[at + 10] = this.usesOpened;
    at += HEADER_SIZE;
    for (let i = from; i < path.length; i++) requests[at++] = path.charCodeAt(i);
    requests[at++] = 0;
    for (let i = 0; i < other.length; i++) requests[at++] = other.charCodeAt(i);
    requests[at++] = 0;
    this.size = at;
    this.needsPrevious = 0;
    return this.count++;
  }

  /**
   * Makes room for `count` calls whose strings take `bytes`. A loop that sums them also fetches them
   * into the cache side by side, where `add` would wait for each in turn.
   */
  reserve(count: number, bytes: number): void {
    const needed = this.size + count * (HEADER_SIZE + 2) + bytes;
    if (needed > this.requests.length) this.grow(needed);
  }

  private grow(needed: number): void {
    const grown = Buffer.allocUnsafe(Math.max(needed + 128, 4 * this.requests.length));
    this.requests.copy(grown, 0, 0, this.size);
    this.requests = grown;
    this.view = viewOf(grown);
  }

  symlinkat(target: ByteString, fd: number, path: ByteString, from = 0): Slot {
    return this.add(Op.symlinkat, fd, path, target, 0, from);
  }

  readlinkat(fd: number, path: ByteString, from = 0): Slot {
    return this.add(Op.readlinkat, fd, path, '', 0, from);
  }

  unlinkat(fd: number, path: ByteString, flags = 0): Slot {
    return this.add(Op.unlinkat, fd, path, '', flags);
  }

  mkdirat(fd: number, path: ByteString, mode: number): Slot {
    return this.add(Op.mkdirat, fd, path, '', mode);
  }

  /** `renameat` within one directory, or `renameat2` if there are flags. */
  renameat(fd: number, from: ByteString, to: ByteString, flags = 0): Slot {
    return this.add(Op.renameat, fd, from, to, flags);
  }

  openat(fd: number, path: ByteString, flags: number): Slot {
    return this.add(Op.openat, fd, path, '', flags);
  }

  /** `openat2` with RESOLVE_BENEATH and RESOLVE_NO_MAGICLINKS. */
  openBeneath(fd: number, path: ByteString, flags: number): Slot {
    return this.add(Op.openBeneath, fd, path, '', flags);
  }

  dup(fd: number): Slot {
    return this.add(Op.dup, fd);
  }

  /** Needs no yield of its own: it goes with the next trip, or when the task ends. */
  close(fd: number): void {
    this.add(Op.close, fd);
  }

  lstatat(fd: number, path: ByteString): Slot {
    return this.add(Op.lstatat, fd, path);
  }

  /** The `f_flags` of `fstatfs`. */
  mountFlags(fd: number): Slot {
    return this.add(Op.mountFlags, fd);
  }

  /** The `f_type` of `fstatfs`, without its top bit. */
  filesystemType(fd: number): Slot {
    return this.add(Op.filesystemType, fd);
  }

  /** 1 if the directory lists nothing but `.` and `..`. Its access time stays. */
  isEmpty(fd: number): Slot {
    return this.add(Op.isEmpty, fd);
  }

  /** `faccessat2` for the effective user. */
  accessat(fd: number, path: ByteString, mode: number): Slot {
    return this.add(Op.accessat, fd, path, '', mode);
  }

  fsync(fd: number): Slot {
    return this.add(Op.fsync, fd);
  }

  runSync(): void {
    if (this.count > 0) this.accept(addon.runSync(this.requests, this.size, this.count));
  }

  /** Makes the trip on the thread pool. Pass its reply to `accept`. */
  send(): Promise<Buffer> {
    return addon.run(this.requests, this.size, this.count);
  }

  accept(reply: Buffer): void {
    // A Buffer from the addon has a shape of its own, which does not outlive a full collection.
    this.reply = reply.subarray();
    this.outcomes = viewOf(reply);
    this.count = 0;
    this.size = 0;
  }

  /** What the call returned, or its negated errno. */
  result(slot: Slot): number {
    return this.outcomes.getInt32(slot * OUTCOME_SIZE, LITTLE_ENDIAN);
  }

  private outputOffset(slot: Slot): number {
    return this.outcomes.getInt32(slot * OUTCOME_SIZE + 4, LITTLE_ENDIAN);
  }

  /** Whether a `readlinkat` read exactly `text`. */
  holds(slot: Slot, text: ByteString): boolean {
    if (this.result(slot) !== text.length) return false;
    const { reply } = this;
    const offset = this.outputOffset(slot);
    for (let i = 0; i < text.length; i++) {
      if (reply[offset + i] !== text.charCodeAt(i)) return false;
    }
    return true;
  }

  /** What a `readlinkat` read; undefined if it failed. */
  text(slot: Slot): ByteString | undefined {
    const length = this.result(slot);
    if (length < 0) return undefined;
    const offset = this.outputOffset(slot);
    return this.reply.toString('latin1', offset, offset + length);
  }

  /** The reply that the call would have got on its own. */
  asReply(slot: Slot, op: PosixOp): Reply {
    const result = this.result(slot);
    if (op !== Op.readlinkat || result < 0) return result;
    const offset = this.outputOffset(slot);
    return Buffer.from(this.reply.subarray(offset, offset + result));
  }

  /** The device and inode that an `lstatat` found, as a key of fixed length. */
  identity(slot: Slot): string | undefined {
    if (this.result(slot) < 0) return undefined;
    const offset = this.outputOffset(slot);
    return this.reply.toString('latin1', offset, offset + 16);
  }

  /** What an `lstatat` found; undefined if it failed. */
  status(slot: Slot): Status | undefined {
    if (this.result(slot) < 0) return undefined;
    const offset = this.outputOffset(slot);
    return {
      inode: this.outcomes.getBigUint64(offset + 8, LITTLE_ENDIAN),
      mode: this.outcomes.getUint32(offset + 16, LITTLE_ENDIAN),
      owner: this.outcomes.getUint32(offset + 20, LITTLE_ENDIAN),
    };
  }
}

keepShapeOf(new Calls());
