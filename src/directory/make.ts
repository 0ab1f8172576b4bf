// Makes directories, within the confinement of a base.
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { hasRiskySlash, splitPath } from '../kernel/path.js';
import type { Task } from '../run/drivers.js';
import type { Base } from './base.js';
import { closeParent, openPath, resolve } from './resolve.js';

/** Returns zero or a negated errno, as `mkdirat` would for the whole path. */
export function* makeDirectory(
  calls: Calls,
  base: Base,
  path: ByteString,
  mode: number,
): Task<number> {
  if (base.errno < 0) return base.errno;
  const whole = { parent: '', fd: base.fd, name: path };
  const isWhole = base.scope === 'free' && !hasRiskySlash(path);
  const { parent, fd, name } = isWhole ? whole : yield* resolve(calls, base, path);
  if (fd < 0 && !isWhole) return fd;
  const slot = calls.mkdirat(fd, name, mode);
  closeParent(calls, parent, fd);
  yield;
  return calls.result(slot);
}

/** Also makes the missing parents. A directory that is there already, or a link to one, will do. */
export function* makeDirectories(
  calls: Calls,
  base: Base,
  path: ByteString,
  mode: number,
): Task<number> {
  const missing = [path];
  // Go up until a directory can be made or is found, and then down again without turning back. So
  // another process that keeps removing a parent cannot keep the call busy.
  for (let isGoingUp = true; missing.length > 0;) {
    const next = missing[missing.length - 1];
    const errno = yield* makeDirectory(calls, base, next, mode);
    const { parent } = splitPath(next);
    if (errno === Errno.ENOENT && isGoingUp && parent !== '' && parent !== next) {
      missing.push(parent);
      continue;
    }
    isGoingUp = false;
    missing.pop();
    const result = errno === Errno.EEXIST ? yield* checkDirectory(calls, base, next) : errno;
    // As in `fs.mkdir`, a file is EEXIST unless a slash follows its name, as it does for a parent.
    if (result === Errno.ENOTDIR && !next.endsWith('/')) return errno;
    if (result < 0) return result;
  }
  return 0;
}

/** Returns zero if `path` leads to a directory, and otherwise a negated errno. */
function* checkDirectory(calls: Calls, base: Base, path: ByteString): Task<number> {
  const fd = yield* openPath(calls, base, path);
  if (fd >= 0) calls.close(fd);
  return Math.min(fd, 0);
}
