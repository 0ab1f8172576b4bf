// `openat` and `mkdirat`, for the files and directories that a program writes beside its links.
import type { Base } from '../directory/base.js';
import { borrow, type DirFd } from '../directory/borrow.js';
import { explainRefusal } from '../directory/confined.js';
import { type How, howOf, unconfinableFlag } from '../directory/how.js';
import { makeDirectories, makeDirectory } from '../files/make.js';
import { openNameByName } from '../directory/name-by-name.js';
import { askKernel, openAtOnce, openPath } from '../directory/resolve.js';
import {
  booleanOption,
  checkOptions,
  checkPath,
  isUint32,
  type PathLike,
  refuseExtras,
} from '../arguments/checks.js';
import { errnoError, type Fault } from '../errors/explain.js';
import { checkFlags, checkMode, isOctal } from '../arguments/open.js';
import { checkPermission } from '../arguments/permission.js';
import { O_NOFOLLOW } from '../kernel/addon.js';
import { type RawPath, toByteString } from '../kernel/bytes.js';
import { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { type Program, runAsync, runSync } from '../kernel/drivers.js';
import { onePathGate, openGate } from '../kernel/gate.js';

type MkdirOptions = number | string | { mode?: number | string; recursive?: boolean };

const MKDIR_RULES = {
  mode: {
    expected: 'an unsigned 32-bit integer or an octal string',
    accepts: (mode: unknown) => isUint32(mode) || isOctal(mode),
  },
  recursive: booleanOption,
};

const ONE_OBJECT = 'To give both options use mkdirat(dir, path, { mode, recursive })';
const NO_ACCESS = 'no permission for it or its directory, or to search a directory on the way';
const NO_DIRECTORY = 'a directory on the way does not exist, or a link leads nowhere';

function checkCall(name: string, path: PathLike, extras: unknown[], hint?: string): RawPath {
  checkPermission();
  refuseExtras(name, extras, hint);
  return checkPath(path, 'path');
}

function errorOf(
  syscall: 'openat' | 'mkdirat',
  base: Base,
  path: RawPath,
  fault: Fault,
  creates: boolean,
): Error {
  const { errno } = fault;
  let { reason } = fault;
  if (errno === Errno.EACCES) reason = NO_ACCESS;
  if (errno === Errno.ENOENT && creates && path.length > 0) reason = NO_DIRECTORY;
  const verb = syscall === 'openat' ? 'open' : 'make directory';
  const { dirfd, scope } = base;
  return errnoError({ errno, reason, syscall, verb, path: toByteString(path), dirfd, scope });
}

function openError(base: Base, path: RawPath, how: How, errno: number): Error {
  const refusesLink = errno === Errno.ELOOP && how.flags & O_NOFOLLOW;
  const flag = errno === Errno.ENOTSUP && unconfinableFlag(how);
  const reason = flag
    ? `a confined handle cannot heed ${flag}`
    : refusesLink
      ? 'it is a link, which O_NOFOLLOW refuses, or the path meets a loop'
      : undefined;
  return errorOf('openat', base, path, { errno, reason }, how.creates);
}

/** Stops tracking a descriptor, so that the end of a Worker does not close what its caller owns. */
function handOver(fd: number): number {
  const calls = new Calls();
  calls.disown(fd);
  calls.runSync();
  return fd;
}

/**
 * Opens the file at `path` from the directory `dir`, and returns a descriptor for the caller to
 * close. `flags` and `mode` are those of `fs.open`. On a confined handle, no name can lead outside.
 * @throws `ENOENT`, `EACCES`, or `EXDEV` if `path` leads out of a `beneath` handle.
 * @example
 * const fd = await openat(AT_FDCWD, 'notes.txt', 'w');
 * fs.writeFileSync(fd, 'text');
 * fs.closeSync(fd);
 */
export function openat(
  dir: DirFd,
  path: PathLike,
  flags?: string | number,
  mode?: string | number,
): Promise<number>;
export async function openat(
  dir: DirFd,
  givenPath: PathLike,
  flags?: string | number,
  mode?: string | number,
  ...extras: unknown[]
): Promise<number> {
  const path = checkCall(
    'openat',
    givenPath,
    isCallback(flags) ? [flags] : isCallback(mode) ? [mode] : extras,
  );
  const how = howOf(checkFlags(flags), checkMode(mode));
  const base = borrow(dir, true);
  try {
    const bytes = toByteString(path);
    const fd = await runAsync(function* (calls) {
      const opened = yield* askKernel(calls, base, bytes, how);
      if (opened !== undefined) return opened;
      yield openGate.turn();
      return yield* openNameByName(calls, base, bytes, how);
    });
    if (fd < 0) throw openError(base, path, how, fd);
    return handOver(fd);
  } finally {
    base.release();
  }
}

/**
 * Opens the file at `path` from the directory `dir`, and returns a descriptor for the caller to
 * close. `flags` and `mode` are those of `fs.open`. On a confined handle, no name can lead outside.
 * @throws `ENOENT`, `EACCES`, or `EXDEV` if `path` leads out of a `beneath` handle.
 * @example
 * const fd = openatSync(AT_FDCWD, 'notes.txt', 'w');
 * fs.writeFileSync(fd, 'text');
 * fs.closeSync(fd);
 */
export function openatSync(
  dir: DirFd,
  path: PathLike,
  flags?: string | number,
  mode?: string | number,
): number;
export function openatSync(
  dir: DirFd,
  givenPath: PathLike,
  flags?: string | number,
  mode?: string | number,
  ...extras: unknown[]
): number {
  const path = checkCall('openat', givenPath, extras);
  const how = howOf(checkFlags(flags), checkMode(mode));
  const base = borrow(dir, false);
  try {
    let fd = openAtOnce(base, path, how);
    if (fd === undefined) {
      fd = runSync((calls) => openPath(calls, base, toByteString(path), how));
      if (fd >= 0) handOver(fd);
    }
    if (fd < 0) throw openError(base, path, how, fd);
    return fd;
  } finally {
    base.release();
  }
}

const isCallback = (value: unknown): boolean => typeof value === 'function';

/** Returns a function that gives the error to throw, if the call failed. */
function* make(
  calls: Calls,
  dir: DirFd,
  givenPath: PathLike,
  options: MkdirOptions | undefined,
  extras: unknown[],
  othersCanRun: boolean,
): Program<(() => Error) | undefined> {
  const path = checkCall(
    'mkdirat',
    givenPath,
    isCallback(options) ? [options] : extras,
    ONE_OBJECT,
  );
  const isMode = typeof options === 'number' || typeof options === 'string';
  const checked = isMode ? { mode: options } : checkOptions(options, MKDIR_RULES);
  const [mode, recursive] = [checkMode(checked.mode ?? 0o777), checked.recursive];
  const base = borrow(dir, othersCanRun);
  try {
    yield onePathGate.turn();
    const bytes = toByteString(path);
    const errno = yield* (recursive ? makeDirectories : makeDirectory)(calls, base, bytes, mode);
    if (errno >= 0) return undefined;
    const reason =
      errno === Errno.EPERM ? yield* explainRefusal(calls, base, bytes, false) : undefined;
    // The error is made outside the task, so that its stack shows the caller.
    return () => errorOf('mkdirat', base, path, { errno, reason }, true);
  } finally {
    base.release();
  }
}

/**
 * Makes a directory at `path` from the directory `dir`. With `recursive` it makes the missing
 * parents too, and succeeds if the directory is there already. As for `fs.mkdir`, `options` may be
 * just the mode.
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its parent is missing, or `EACCES`.
 * @example
 * const dir = await openDirectory('.', { beneath: true });
 * await mkdirat(dir, 'reports/daily', { recursive: true });
 * await dir.close();
 */
export function mkdirat(
  dir: DirFd,
  path: PathLike,
  options?: number | string | { mode?: number | string; recursive?: boolean },
): Promise<void>;
export async function mkdirat(
  dir: DirFd,
  path: PathLike,
  options?: MkdirOptions,
  ...extras: unknown[]
): Promise<void> {
  const error = await runAsync((calls) => make(calls, dir, path, options, extras, true));
  if (error) throw error();
}

/**
 * Makes a directory at `path` from the directory `dir`. With `recursive` it makes the missing
 * parents too, and succeeds if the directory is there already. As for `fs.mkdir`, `options` may be
 * just the mode.
 * @throws `EEXIST` if `path` is taken, `ENOENT` if its parent is missing, or `EACCES`.
 * @example
 * const dir = openDirectorySync('.', { beneath: true });
 * mkdiratSync(dir, 'reports/daily', { recursive: true });
 * dir.closeSync();
 */
export function mkdiratSync(
  dir: DirFd,
  path: PathLike,
  options?: number | string | { mode?: number | string; recursive?: boolean },
): void;
export function mkdiratSync(
  dir: DirFd,
  path: PathLike,
  options?: MkdirOptions,
  ...extras: unknown[]
): void {
  const error = runSync((calls) => make(calls, dir, path, options, extras, false));
  if (error) throw error();
}
