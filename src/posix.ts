import { checkDescriptorNumber, checkOptions, checkPath, type PathLike } from './arguments.js';
import type { Base } from './directory/base.js';
import { borrow, type DirFd } from './directory/borrow.js';
import { callResolved } from './directory/confined.js';
import type { ErrnoError } from './errors/classes.js';
import { errnoError } from './errors/explain.js';
import { addon, AT_FDCWD, Op, type PosixOp, type Reply } from './kernel/addon.js';
import { type RawPath, toByteString } from './kernel/bytes.js';
import type { Calls } from './kernel/calls.js';
import { onePathGate } from './kernel/gate.js';
import { type Program, runAsync, runSync } from './kernel/program.js';
import { keepShapeOf } from './kernel/shapes.js';
import { sharedTrip } from './kernel/shared-trip.js';
import { beginVigil, endVigil } from './kernel/vigil.js';
import { checkPermission } from './permission.js';

/** The options of `readlinkat`. */
export interface ReadlinkOptions {
  /** `'buffer'` gives the exact bytes. The default, `'utf8'`, turns bad ones into U+FFFD. */
  encoding?: 'utf8' | 'buffer';
}

const SYSCALLS = ['symlink', 'symlinkat', 'readlinkat', 'unlinkat'];

const READLINK_RULES = {
  encoding: {
    expected: "'utf8' or 'buffer'",
    accepts: (value: unknown) => value === 'utf8' || value === 'buffer',
  },
};

/** The checked arguments of one call. A number as `dir` needs no `base`, which keeps it fast. */
class PosixCall {
  readonly target: RawPath;
  readonly path: RawPath;
  readonly base: Base | undefined;
  readonly fd: number;

  constructor(
    readonly op: PosixOp,
    target: PathLike,
    dir: DirFd,
    path: PathLike,
    lasting: boolean,
  ) {
    this.target = checkPath(target, 'target');
    this.path = checkPath(path, 'path');
    this.base = typeof dir === 'number' ? undefined : borrow(dir, lasting);
    this.fd = this.base?.fd ?? checkDescriptorNumber(dir as number, 'dir');
  }

  /** Set when the path cannot go straight to the kernel. */
  get detour(): ((calls: Calls) => Program<Reply>) | undefined {
    const { base } = this;
    if (base === undefined || (base.errno === 0 && !base.beneath)) return undefined;
    return (calls) => this.resolveAndCall(calls, base);
  }

  private *resolveAndCall(calls: Calls, base: Base): Program<Reply> {
    if (base.errno < 0) return base.errno;
    const { op, path, target } = this;
    yield onePathGate;
    return yield* callResolved(calls, base, op, toByteString(path), toByteString(target));
  }

  error(errno: number): ErrnoError {
    const { op, base } = this;
    return errnoError({
      errno,
      syscall: SYSCALLS[op],
      path: toByteString(this.path),
      target: op === Op.symlink || op === Op.symlinkat ? toByteString(this.target) : undefined,
      dirfd: op === Op.symlink ? undefined : (base?.dirfd ?? this.fd),
      beneath: base?.beneath,
    });
  }

  /** Throws for an errno. Only `readlinkat` has anything to return. */
  settle(reply: Reply): Buffer | undefined {
    if (typeof reply !== 'number') return reply;
    if (reply < 0) throw this.error(reply);
    return undefined;
  }
}

keepShapeOf(new PosixCall(Op.symlink, '', AT_FDCWD, '', false));

function callSync(op: PosixOp, target: PathLike, dir: DirFd, path: PathLike): Buffer | undefined {
  checkPermission();
  const call = new PosixCall(op, target, dir, path, false);
  try {
    const { detour } = call;
    return call.settle(
      detour ? runSync(detour) : addon.callSync(op, call.fd, call.path, call.target),
    );
  } finally {
    call.base?.release();
  }
}

/** Beyond this many in flight, calls would only queue for the pool, so they share trips. */
const MAX_LONE_CALLS = 16;
let inFlight = 0;

// The error is made after the await, where V8 can add the awaiting callers to its stack.
async function callAsync(
  op: PosixOp,
  target: PathLike,
  dir: DirFd,
  path: PathLike,
): Promise<Buffer | undefined> {
  checkPermission();
  const call = new PosixCall(op, target, dir, path, true);
  const { detour, fd } = call;
  const watched = inFlight === 0 && !detour && beginVigil();
  const crowded = inFlight++ >= MAX_LONE_CALLS;
  try {
    if (detour) return call.settle(await runAsync(detour));
    if (!crowded) return call.settle(await addon.call(op, fd, call.path, call.target));
    const { calls, done } = sharedTrip();
    const slot = calls.add(op, fd, toByteString(call.path), toByteString(call.target));
    await done;
    return call.settle(calls.asReply(slot, op));
  } finally {
    if (watched) endVigil();
    inFlight--;
    call.base?.release();
  }
}

/** Makes a link at `path` that holds `target`. See symlink(2). */
export function symlink(target: PathLike, path: PathLike): Promise<void> {
  return callAsync(Op.symlink, target, AT_FDCWD, path) as Promise<void>;
}

/** The synchronous `symlink`. */
export function symlinkSync(target: PathLike, path: PathLike): void {
  callSync(Op.symlink, target, AT_FDCWD, path);
}

/** Makes a link that holds `target`, at `path` from the directory `dir`. See symlinkat(2). */
export function symlinkat(target: PathLike, dir: DirFd, path: PathLike): Promise<void> {
  return callAsync(Op.symlinkat, target, dir, path) as Promise<void>;
}

/** The synchronous `symlinkat`. */
export function symlinkatSync(target: PathLike, dir: DirFd, path: PathLike): void {
  callSync(Op.symlinkat, target, dir, path);
}

const decode = (bytes: Buffer | undefined, encoding?: string): string | Buffer =>
  encoding === 'buffer' ? (bytes as Buffer) : String(bytes);

/** Reads the link at `path` from the directory `dir`. See readlinkat(2). */
export function readlinkat(
  dir: DirFd,
  path: PathLike,
  options?: { encoding?: 'utf8' },
): Promise<string>;
/** Reads the link at `path` from the directory `dir`, as exact bytes. See readlinkat(2). */
export function readlinkat(
  dir: DirFd,
  path: PathLike,
  options: { encoding: 'buffer' },
): Promise<Buffer>;
/** Reads the link at `path` from the directory `dir`. See readlinkat(2). */
export function readlinkat(
  dir: DirFd,
  path: PathLike,
  options?: ReadlinkOptions,
): Promise<string | Buffer>;
export async function readlinkat(
  dir: DirFd,
  path: PathLike,
  options?: ReadlinkOptions,
): Promise<string | Buffer> {
  const { encoding } = checkOptions(options, READLINK_RULES);
  return decode(await callAsync(Op.readlinkat, '', dir, path), encoding);
}

/** The synchronous `readlinkat`. */
export function readlinkatSync(dir: DirFd, path: PathLike, options?: { encoding?: 'utf8' }): string;
/** The synchronous `readlinkat`, as exact bytes. */
export function readlinkatSync(dir: DirFd, path: PathLike, options: { encoding: 'buffer' }): Buffer;
/** The synchronous `readlinkat`. */
export function readlinkatSync(
  dir: DirFd,
  path: PathLike,
  options?: ReadlinkOptions,
): string | Buffer;
export function readlinkatSync(
  dir: DirFd,
  path: PathLike,
  options?: ReadlinkOptions,
): string | Buffer {
  const { encoding } = checkOptions(options, READLINK_RULES);
  return decode(callSync(Op.readlinkat, '', dir, path), encoding);
}

/** Removes the link or file, never a directory, at `path` from `dir`. See unlinkat(2). */
export function unlinkat(dir: DirFd, path: PathLike): Promise<void> {
  return callAsync(Op.unlinkat, '', dir, path) as Promise<void>;
}

/** The synchronous `unlinkat`. */
export function unlinkatSync(dir: DirFd, path: PathLike): void {
  callSync(Op.unlinkat, '', dir, path);
}
