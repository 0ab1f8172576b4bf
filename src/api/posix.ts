import {
  checkDescriptorNumber,
  checkOptions,
  checkPath,
  type PathLike,
  refuseExtras,
} from '../arguments/checks.js';
import { type Base, forKernel, callersBase } from '../directory/base.js';
import { borrow, type DirFd } from '../directory/borrow.js';
import { callResolved, explainRefusal } from '../directory/confined.js';
import type { ErrnoError } from '../errors/classes.js';
import { errnoError } from '../errors/explain.js';
import { addon, AT_FDCWD, IS_LINUX, Op, type PosixOp, type Reply } from '../kernel/addon.js';
import { type RawPath, toByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { hasRiskySlash } from '../kernel/path.js';
import { checkPermission } from '../arguments/permission.js';
import { type Program, runAsync, runSync } from '../kernel/drivers.js';
import { onePathGate } from '../kernel/gate.js';
import { MAX_LONE_CALLS, sharedTrip } from '../kernel/shared-trip.js';

type Encoding = 'utf8' | 'buffer';

/** The options of `readlinkat`. */
export interface ReadlinkOptions {
  /** `'buffer'` gives the exact bytes. The default, `'utf8'`, turns invalid bytes into U+FFFD. */
  encoding?: 'utf8' | 'buffer';
}

const CONFINE =
  'To confine a call, pass a handle from openDirectory(path, { beneath: true }) as dir';

/** The name of each call, and the advice to give a caller who passes one argument too many. */
const CALLS: Record<PosixOp, { name: string; hint: string }> = {
  [Op.symlink]: {
    name: 'symlink',
    hint: 'To start from a directory use symlinkat(target, dir, path), and for options ensureSymlink(target, path, options)',
  },
  [Op.symlinkat]: {
    name: 'symlinkat',
    hint: `${CONFINE}. For other options use ensureSymlink(target, path, { dir })`,
  },
  [Op.readlinkat]: { name: 'readlinkat', hint: CONFINE },
  [Op.unlinkat]: {
    name: 'unlinkat',
    hint: `It has no flags, and removes no directory. ${CONFINE}`,
  },
};

/** The `type` of `fs.symlink`, which only Windows heeds. */
const LINK_TYPES: unknown[] = ['dir', 'file', 'junction', null];

const READLINK_RULES = {
  encoding: {
    expected: "'utf8' or 'buffer'",
    accepts: (value: unknown) => value === 'utf8' || value === 'buffer',
  },
};

/** The checked arguments of one call. If `dir` is a number, no `base` is made, which saves time. */
class PosixCall {
  readonly target: RawPath;
  readonly path: RawPath;
  readonly base: Base | undefined;
  readonly fd: number;
  private readonly dirfd: number;

  constructor(
    readonly op: PosixOp,
    target: PathLike,
    dir: DirFd,
    path: PathLike,
    extras: unknown[],
    othersCanRun: boolean,
  ) {
    checkPermission();
    if (extras.length > 0) {
      const hasType = this.makesLink && LINK_TYPES.includes(extras[0]);
      refuseExtras(CALLS[op].name, hasType ? extras.slice(1) : extras, CALLS[op].hint);
    }
    this.target = checkPath(target, 'target');
    this.path = checkPath(path, 'path');
    this.base = typeof dir === 'number' ? undefined : borrow(dir, othersCanRun);
    this.dirfd = this.base?.dirfd ?? checkDescriptorNumber(dir as number, 'dir');
    this.fd = this.base?.fd ?? forKernel(this.dirfd);
  }

  /**
   * The program that makes the call if its base is confined or unusable, or if macOS would not
   * refuse what Linux does. It is undefined if the path can go straight to the kernel.
   */
  get detour(): ((calls: Calls) => Program<Reply>) | undefined {
    const { base } = this;
    const isPlain = base === undefined || (base.errno === 0 && base.scope === 'free');
    if (isPlain && (IS_LINUX || !this.isMisreadByMac)) return undefined;
    return (calls) => this.resolveAndCall(calls, base ?? callersBase(this.fd));
  }

  private get makesLink(): boolean {
    return this.op === Op.symlink || this.op === Op.symlinkat;
  }

  private get isMisreadByMac(): boolean {
    return hasRiskySlash(this.path) || (this.makesLink && this.target.length === 0);
  }

  private *resolveAndCall(calls: Calls, base: Base): Program<Reply> {
    if (base.errno < 0) return base.errno;
    const { path, target } = this;
    const op = this.makesLink ? Op.symlinkat : this.op;
    yield onePathGate.turn();
    return yield* callResolved(calls, base, op, toByteString(path), toByteString(target));
  }

  /** Looks for the cause of an EPERM, since that errno has several. */
  *explain(calls: Calls): Program<string | undefined> {
    yield onePathGate.turn();
    const base = this.base ?? callersBase(this.fd);
    return yield* explainRefusal(calls, base, toByteString(this.path), this.op === Op.unlinkat);
  }

  private error(errno: number, reason: string | undefined): ErrnoError {
    const { op } = this;
    return errnoError({
      errno,
      reason,
      syscall: CALLS[op].name,
      path: toByteString(this.path),
      target: this.makesLink ? toByteString(this.target) : undefined,
      dirfd: op === Op.symlink ? undefined : this.dirfd,
      scope: this.base?.scope,
    });
  }

  /** Throws if the reply is an errno, and otherwise returns any bytes that `readlinkat` read. */
  settle(reply: Reply, reason: string | undefined): Buffer | undefined {
    if (typeof reply !== 'number') return reply;
    if (reply < 0) throw this.error(reply, reason);
    return undefined;
  }
}

function callSync(call: PosixCall): Buffer | undefined {
  try {
    const { detour } = call;
    const reply = detour
      ? runSync(detour)
      : addon.callSync(call.op, call.fd, call.path, call.target);
    const reason = reply === Errno.EPERM ? runSync((calls) => call.explain(calls)) : undefined;
    return call.settle(reply, reason);
  } finally {
    call.base?.release();
  }
}

let inFlight = 0;

// The error is made after the await, where V8 can add the awaiting callers to its stack.
async function callAsync(
  op: PosixOp,
  target: PathLike,
  dir: DirFd,
  path: PathLike,
  extras: unknown[],
): Promise<Buffer | undefined> {
  const call = new PosixCall(op, target, dir, path, extras, true);
  const { detour, fd } = call;
  const crowded = inFlight++ >= MAX_LONE_CALLS;
  try {
    let reply: Reply;
    if (detour || !crowded) {
      reply = await (detour ? runAsync(detour) : addon.call(op, fd, call.path, call.target));
    } else {
      const { calls, done } = sharedTrip();
      const slot = calls.posix(op, fd, toByteString(call.path), toByteString(call.target));
      await done;
      reply = calls.asReply(slot, op);
    }
    const reason =
      reply === Errno.EPERM ? await runAsync((calls) => call.explain(calls)) : undefined;
    return call.settle(reply, reason);
  } finally {
    inFlight--;
    call.base?.release();
  }
}

/**
 * Makes a link at `path` that holds `target`. See symlink(2).
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its directory is missing, or `EACCES`.
 */
export function symlink(target: PathLike, path: PathLike): Promise<void>;
export function symlink(target: PathLike, path: PathLike, ...extras: unknown[]): Promise<unknown> {
  return callAsync(Op.symlink, target, AT_FDCWD, path, extras);
}

/**
 * Makes a link at `path` that holds `target`. See symlink(2).
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its directory is missing, or `EACCES`.
 */
export function symlinkSync(target: PathLike, path: PathLike): void;
export function symlinkSync(target: PathLike, path: PathLike, ...extras: unknown[]): void {
  callSync(new PosixCall(Op.symlink, target, AT_FDCWD, path, extras, false));
}

/**
 * Makes a link that holds `target`, at `path` from the directory `dir`. See symlinkat(2).
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its directory is missing, or `EACCES`.
 * @example
 * const dir = await openDirectory('.');
 * await symlinkat('releases/42', dir, 'current');
 * await dir.close();
 */
export function symlinkat(target: PathLike, dir: DirFd, path: PathLike): Promise<void>;
export function symlinkat(
  target: PathLike,
  dir: DirFd,
  path: PathLike,
  ...extras: unknown[]
): Promise<unknown> {
  return callAsync(Op.symlinkat, target, dir, path, extras);
}

/**
 * Makes a link that holds `target`, at `path` from the directory `dir`. See symlinkat(2).
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its directory is missing, or `EACCES`.
 * @example
 * const dir = openDirectorySync('.');
 * symlinkatSync('releases/42', dir, 'current');
 * dir.closeSync();
 */
export function symlinkatSync(target: PathLike, dir: DirFd, path: PathLike): void;
export function symlinkatSync(
  target: PathLike,
  dir: DirFd,
  path: PathLike,
  ...extras: unknown[]
): void {
  callSync(new PosixCall(Op.symlinkat, target, dir, path, extras, false));
}

const encodingOf = (options: Encoding | ReadlinkOptions | undefined): Encoding | undefined =>
  checkOptions(typeof options === 'string' ? { encoding: options } : options, READLINK_RULES)
    .encoding;

const decode = (bytes: Buffer | undefined, encoding?: string): string | Buffer =>
  encoding === 'buffer' ? (bytes as Buffer) : String(bytes);

/**
 * Reads the target of the link at `path` from the directory `dir`. See readlinkat(2).
 * @throws `ENOENT` if `path` is missing, `EINVAL` if it is not a link, or `EACCES`.
 */
export function readlinkat(
  dir: DirFd,
  path: PathLike,
  options?: 'utf8' | { encoding?: 'utf8' },
): Promise<string>;
/**
 * Reads the target of the link at `path` from the directory `dir`, as exact bytes. See
 * readlinkat(2).
 * @throws `ENOENT` if `path` is missing, `EINVAL` if it is not a link, or `EACCES`.
 */
export function readlinkat(
  dir: DirFd,
  path: PathLike,
  options: 'buffer' | { encoding: 'buffer' },
): Promise<Buffer>;
/**
 * Reads the target of the link at `path` from the directory `dir`. See readlinkat(2).
 * @throws `ENOENT` if `path` is missing, `EINVAL` if it is not a link, or `EACCES`.
 */
export function readlinkat(
  dir: DirFd,
  path: PathLike,
  options?: Encoding | ReadlinkOptions,
): Promise<string | Buffer>;
export async function readlinkat(
  dir: DirFd,
  path: PathLike,
  options?: Encoding | ReadlinkOptions,
  ...extras: unknown[]
): Promise<string | Buffer> {
  const encoding = encodingOf(options);
  return decode(await callAsync(Op.readlinkat, '', dir, path, extras), encoding);
}

/**
 * Reads the target of the link at `path` from the directory `dir`. See readlinkat(2).
 * @throws `ENOENT` if `path` is missing, `EINVAL` if it is not a link, or `EACCES`.
 */
export function readlinkatSync(
  dir: DirFd,
  path: PathLike,
  options?: 'utf8' | { encoding?: 'utf8' },
): string;
/**
 * Reads the target of the link at `path` from the directory `dir`, as exact bytes. See
 * readlinkat(2).
 * @throws `ENOENT` if `path` is missing, `EINVAL` if it is not a link, or `EACCES`.
 */
export function readlinkatSync(
  dir: DirFd,
  path: PathLike,
  options: 'buffer' | { encoding: 'buffer' },
): Buffer;
/**
 * Reads the target of the link at `path` from the directory `dir`. See readlinkat(2).
 * @throws `ENOENT` if `path` is missing, `EINVAL` if it is not a link, or `EACCES`.
 */
export function readlinkatSync(
  dir: DirFd,
  path: PathLike,
  options?: Encoding | ReadlinkOptions,
): string | Buffer;
export function readlinkatSync(
  dir: DirFd,
  path: PathLike,
  options?: Encoding | ReadlinkOptions,
  ...extras: unknown[]
): string | Buffer {
  const encoding = encodingOf(options);
  return decode(callSync(new PosixCall(Op.readlinkat, '', dir, path, extras, false)), encoding);
}

/**
 * Removes the link or file, never a directory, at `path` from `dir`. See unlinkat(2).
 * @throws `ENOENT` if `path` is missing, `EISDIR` (`EPERM` on macOS) for a directory, or `EACCES`.
 */
export function unlinkat(dir: DirFd, path: PathLike): Promise<void>;
export function unlinkat(dir: DirFd, path: PathLike, ...extras: unknown[]): Promise<unknown> {
  return callAsync(Op.unlinkat, '', dir, path, extras);
}

/**
 * Removes the link or file, never a directory, at `path` from `dir`. See unlinkat(2).
 * @throws `ENOENT` if `path` is missing, `EISDIR` (`EPERM` on macOS) for a directory, or `EACCES`.
 */
export function unlinkatSync(dir: DirFd, path: PathLike): void;
export function unlinkatSync(dir: DirFd, path: PathLike, ...extras: unknown[]): void {
  callSync(new PosixCall(Op.unlinkat, '', dir, path, extras, false));
}
