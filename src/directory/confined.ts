import { whyNotPermitted } from '../errors/refusal.js';
import { Op, PATH_MAX, type PosixOp, type Reply } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { splitPath } from '../kernel/path.js';
import type { Task } from '../kernel/drivers.js';
import type { Base } from './base.js';
import { closeParent, openPath, resolve } from './resolve.js';

/** Returns the errno that the kernel gives for a bad target before it reads the path, or zero. */
export function targetErrno(target: ByteString): number {
  if (target === '') return Errno.ENOENT;
  return target.length >= PATH_MAX ? Errno.ENAMETOOLONG : 0;
}

/**
 * Makes a POSIX call under confinement, or with a risky slash: it opens the parent directory, and
 * then makes the call on the last name. The reply is the one that the kernel would give for the
 * whole path.
 */
export function* callResolved(
  calls: Calls,
  base: Base,
  op: PosixOp,
  path: ByteString,
  target: ByteString = '',
): Task<Reply> {
  if (op === Op.symlinkat && targetErrno(target) < 0) return targetErrno(target);
  if (op === Op.readlinkat && path.endsWith('/')) {
    // A trailing slash makes the kernel follow a link, so such a path never ends at a link.
    const fd = yield* openPath(calls, base, path);
    closeParent(calls, path, fd);
    return fd < 0 ? fd : Errno.EINVAL;
  }

  const { parent, fd, name, mustBeDirectory } = yield* resolve(calls, base, path);
  if (fd < 0) return fd;
  const slot = mustBeDirectory ? calls.lstatat(fd, name) : calls.posix(op, fd, name, target);
  closeParent(calls, parent, fd);
  yield;

  // With a slash after the name, the call can only fail. The errno depends on what has that name.
  const status = mustBeDirectory ? calls.status(slot) : undefined;
  if (status && op === Op.symlinkat) return Errno.EEXIST;
  if (status) return status.isDirectory ? Errno.EISDIR : Errno.ENOTDIR;
  return calls.asReply(slot, op);
}

/** Explains why a call on `path` failed with EPERM, if its directory or its entry shows why. */
export function* explainRefusal(
  calls: Calls,
  base: Base,
  path: ByteString,
  removing: boolean,
): Task<string | undefined> {
  const { parent, name } = splitPath(path);
  const fd = yield* openPath(calls, base, `${parent}.`);
  if (fd < 0) return undefined;
  const reason = yield* whyNotPermitted(calls, fd, name, removing);
  const entry = calls.lstatat(fd, name);
  calls.close(fd);
  yield;
  // macOS and the BSDs refuse to unlink a directory with EPERM, where Linux has EISDIR.
  return reason ?? (removing && calls.status(entry)?.isDirectory ? 'it is a directory' : undefined);
}
