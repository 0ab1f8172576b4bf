import {
  addon,
  AT_STATX_FORCE_SYNC,
  O_DIRECTORY,
  O_RDONLY,
  Op,
  type PosixOp,
  type Reply,
  Resolve,
  SEARCH_ONLY,
} from './addon.js';
import type { ByteString } from './bytes.js';
import { type Mount, readMount } from './mount.js';
import { type Field, Status } from './status.js';

/** A call's place in its trip. Slots count up from one call to the next. */
export type Slot = number;

// The numbers and layouts here are those of native/trip.h and native/trip.cc.

/** Stand-ins for descriptors that an earlier call of the same trip opens. */
export const DIRECTORY = -1_000_000_000;
export const HELD = DIRECTORY + 1;

/** Where an opened descriptor goes. Only `nowhere` and `keptDirectory` outlive the trip. */
export const enum Store {
  nowhere,
  directory,
  keptDirectory,
  held,
}

/** The result of a call whose output is not what it was told to expect. */
export const DIFFERS = -5000;

const ANYTHING = 1;
const ANYTHING_ONCE = 2;
const WORDS_PER_CALL = 8;
const enum Word {
  op,
  store,
  wanted,
  fd,
}

/** The addon copies its requests at once, so all trips share this. */
let packed = new Int32Array(64 * WORDS_PER_CALL);
const NO_OUTCOMES = new Int32Array(2);

/**
 * Queues system calls to make in one trip to the addon, and holds the results of the last trip. A
 * task queues calls, yields, and reads their slots before it yields again.
 */
export class Calls {
  /** How many are queued, and so the next one's slot. */
  count = 0;
  private words: number[] = [];
  private strings: ByteString[] = [];
  private wanted = ANYTHING;
  private sent = this.words;
  private outcomes: Int32Array = NO_OUTCOMES;
  private output: ByteString = '';

  add(op: Op, fd: number, path = '', other = '', flags = 0, extra = 0): Slot {
    this.words.push(op, Store.nowhere, this.wanted, fd, flags, extra, path.length, other.length);
    this.strings.push(path, other);
    return this.count++;
  }

  /** From here on, the first call that fails ends the trip. See `halt`. */
  haltOnFailure(): void {
    this.wanted = 0;
  }

  /** The trip goes on only if this call fails with `errno`. */
  mustFail(slot: Slot, errno: number): void {
    this.words[slot * WORDS_PER_CALL + Word.wanted] = errno;
  }

  mayFail(slot: Slot): void {
    this.mustFail(slot, ANYTHING);
  }

  /** It may fail, and is not made again if it is interrupted. */
  once(slot: Slot): void {
    this.mustFail(slot, ANYTHING_ONCE);
  }

  store(slot: Slot, where: Store): Slot {
    this.words[slot * WORDS_PER_CALL + Word.store] = where;
    return slot;
  }

  symlinkat(target: ByteString, fd: number, path: ByteString): Slot {
    return this.add(Op.symlinkat, fd, path, target);
  }

  /** With `expected`, another text is `DIFFERS`. */
  readlinkat(fd: number, path: ByteString, expected?: ByteString): Slot {
    return this.add(Op.readlinkat, fd, path, expected);
  }

  unlinkat(fd: number, path: ByteString, flags?: number): Slot {
    return this.add(Op.unlinkat, fd, path, '', flags);
  }

  mkdirat(fd: number, path: ByteString, mode: number): Slot {
    return this.add(Op.mkdirat, fd, path, '', mode);
  }

  /** `renameat2` if there are flags. */
  renameat(fd: number, from: ByteString, toFd: number, to: ByteString, flags?: number): Slot {
    return this.add(Op.renameat, fd, from, to, flags, toFd);
  }

  openat(fd: number, path: ByteString, flags: number): Slot {
    return this.add(Op.openat, fd, path, '', flags);
  }

  openat2(fd: number, path: ByteString, flags: number, resolve: number): Slot {
    return this.add(Op.openat2, fd, path, '', flags, resolve);
  }

  /** Succeeds if the kernel can follow `path` to its end without leaving `fd` or its mount. */
  reachBeneath(fd: number, path: ByteString): Slot {
    const resolve = Resolve.beneath | Resolve.noMagicLinks | Resolve.noXdev;
    return this.store(this.openat2(fd, path, SEARCH_ONLY, resolve), Store.held);
  }

  /** Makes `HELD` a descriptor for the directory `fd` that can be read and synced. */
  holdForReading(fd: number): Slot {
    return this.store(this.openat(fd, '.', O_RDONLY | O_DIRECTORY), Store.held);
  }

  /** Opens a directory, on any kernel and at any depth. It fails at a link. */
  openWithoutLinks(fd: number, path: ByteString, flags: number, resolve: number): Slot {
    return this.add(Op.openWithoutLinks, fd, path, '', flags, resolve);
  }

  /** Needs no yield of its own: it goes with the next trip, or when the program ends. */
  close(fd: number): void {
    this.add(Op.close, fd);
  }

  /** An empty path means `fd` itself. With `expected`, other bytes at `field` are `DIFFERS`. */
  lstatat(fd: number, path: ByteString, expected?: ByteString, field?: Field): Slot {
    return this.add(Op.status, fd, path, expected, 0, field);
  }

  /** An `lstatat` that asks the server, if there is one. NFS then drops the names that it had cached in a directory that has changed. */
  revalidate(fd: number, path: ByteString): Slot {
    return this.add(Op.status, fd, path, '', AT_STATX_FORCE_SYNC);
  }

  runSync(): void {
    if (this.count > 0) {
      this.accept(addon.runSync(this.pack(), this.count, this.strings.join('\0')));
    }
  }

  /** Makes the trip on the thread pool. Pass its reply to `accept`. */
  send(): Promise<Buffer> {
    return addon.run(this.pack(), this.count, this.strings.join('\0'));
  }

  private pack(): Int32Array {
    if (packed.length < this.words.length) packed = new Int32Array(2 * this.words.length);
    packed.set(this.words);
    return packed;
  }

  accept(reply: Buffer): void {
    const size = 2 + 2 * this.count;
    this.outcomes = new Int32Array(reply.buffer, reply.byteOffset, size);
    this.output = reply.length > 4 * size ? reply.toString('latin1', 4 * size) : '';
    this.sent = this.words;
    this.words = [];
    this.strings = [];
    this.count = 0;
    this.wanted = ANYTHING;
  }

  /** The slot at which the last trip halted, or else how many calls it had. */
  get halt(): Slot {
    return this.outcomes[0];
  }

  /** What `DIRECTORY` stood for at a halt, for the caller to close. Negative if there is none. */
  get leftOpen(): number {
    return this.outcomes[1];
  }

  opAt(slot: Slot): Op {
    return this.sent[slot * WORDS_PER_CALL + Word.op];
  }

  fdAt(slot: Slot): number {
    return this.sent[slot * WORDS_PER_CALL + Word.fd];
  }

  /** What the call returned, or its negated errno. */
  result(slot: Slot): number {
    return this.outcomes[2 + 2 * slot];
  }

  /** The call's output; undefined if it failed. */
  text(slot: Slot): ByteString | undefined {
    const length = this.outcomes[2 + 2 * slot];
    const start = this.outcomes[3 + 2 * slot];
    return length < 0 ? undefined : this.output.slice(start, start + length);
  }

  /** What an `lstatat` found; undefined if it failed. */
  status(slot: Slot): Status | undefined {
    const bytes = this.text(slot);
    return bytes === undefined ? undefined : new Status(bytes);
  }

  mount(slot: Slot): Mount {
    return readMount(this.text(slot));
  }

  /** The reply that the call would have got on its own. */
  asReply(slot: Slot, op: PosixOp): Reply {
    const text = op === Op.readlinkat ? this.text(slot) : undefined;
    return text === undefined ? this.result(slot) : Buffer.from(text, 'latin1');
  }
}
