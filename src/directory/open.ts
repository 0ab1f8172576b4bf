import { posix } from 'node:path';
import {
  booleanOption,
  checkOptions,
  checkPath,
  invalidValue,
  type PathLike,
  refuseExtras,
} from '../arguments/checks.js';
import { errnoError, type Failure } from '../errors/explain.js';
import { AT_FDCWD } from '../kernel/addon.js';
import { toByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { onePathGate } from '../kernel/gate.js';
import { type Program, runAsync, runSync } from '../kernel/drivers.js';
import { checkPermission } from '../arguments/permission.js';
import { callersBase } from './base.js';
import { borrow, type DirFd, dirOption } from './borrow.js';
import { adoptDirectory, Directory } from './handle.js';
import { findOrigin } from './origin.js';
import { openPath } from './resolve.js';
import { workingDirectoryName } from './working.js';

/** The options of `openDirectory`. */
export interface OpenDirectoryOptions {
  /** Where a relative path starts. The default is the working directory. */
  dir?: DirFd;
  /** Confine every call on the new handle to its directory. Always on if `dir` is confined. */
  beneath?: boolean;
  /**
   * Confine calls on the new handle as `chroot` would: absolute paths and absolute targets start at
   * its directory, and `..` stops there.
   */
  root?: boolean;
}

/** A `Directory` has `beneath` and `root` too, so it would otherwise compile as options. */
type NoHandle = { fd?: never };

const RULES = { dir: dirOption, beneath: booleanOption, root: booleanOption };

function* open(
  calls: Calls,
  givenPath: PathLike,
  options: OpenDirectoryOptions | undefined,
  extras: unknown[],
  othersCanRun: boolean,
): Program<Directory | Failure> {
  checkPermission();
  refuseExtras('openDirectory', extras);
  const path = toByteString(checkPath(givenPath, 'path'));
  const { dir, beneath, root } = checkOptions(options, RULES);
  if (beneath && root) {
    throw invalidValue('options', 'cannot have both beneath and root. Keep one', options);
  }
  const base = borrow(dir ?? AT_FDCWD, othersCanRun);
  try {
    const confined = base.scope !== 'free';
    const scope = root ? 'root' : beneath || confined ? 'beneath' : 'free';
    const start = path.startsWith('/') ? '/' : scope === 'beneath' && workingDirectoryName();
    if (confined) yield onePathGate.turn();
    const fd = yield* openPath(calls, base, path);
    if (fd >= 0) {
      if (scope !== 'beneath') return adoptDirectory(fd, scope, []);
      const real = yield* findOrigin(calls, callersBase(fd));
      const given = dir === undefined && start && posix.resolve(start, path);
      return adoptDirectory(
        fd,
        scope,
        [real, given].filter((each): each is string => typeof each === 'string' && each !== ''),
      );
    }
    const dirfd = dir === undefined ? undefined : base.dirfd;
    return { errno: fd, syscall: 'openat', path, dirfd, scope: base.scope };
  } finally {
    base.release();
  }
}

function opened(result: Directory | Failure): Directory {
  if (result instanceof Directory) return result;
  throw errnoError(result);
}

/**
 * Opens a directory to pass as `dir`. On Linux this needs no read permission.
 * @throws `ENOENT` if `path` is missing, `ENOTDIR` if it is not a directory, or `EACCES`.
 * @example
 * const dir = await openDirectory('.', { beneath: true });
 * await symlinkat('releases/42', dir, 'current');
 * await dir.close();
 */
export function openDirectory(
  path: PathLike,
  options?: OpenDirectoryOptions & NoHandle,
): Promise<Directory>;
export async function openDirectory(
  path: PathLike,
  options?: OpenDirectoryOptions,
  ...extras: unknown[]
): Promise<Directory> {
  return opened(await runAsync((calls) => open(calls, path, options, extras, true)));
}

/**
 * Opens a directory to pass as `dir`. On Linux this needs no read permission.
 * @throws `ENOENT` if `path` is missing, `ENOTDIR` if it is not a directory, or `EACCES`.
 * @example
 * const dir = openDirectorySync('.', { beneath: true });
 * symlinkatSync('releases/42', dir, 'current');
 * dir.closeSync();
 */
export function openDirectorySync(
  path: PathLike,
  options?: OpenDirectoryOptions & NoHandle,
): Directory;
export function openDirectorySync(
  path: PathLike,
  options?: OpenDirectoryOptions,
  ...extras: unknown[]
): Directory {
  return opened(runSync((calls) => open(calls, path, options, extras, false)));
}
