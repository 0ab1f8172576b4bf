// Makes directories, within the confinement of a base.
import type { Base } from '../directory/base.js';
import { closeParent, openPath, resolve } from '../directory/resolve.js';
import { O_NOFOLLOW, SEARCH_DIRECTORY } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { hasRiskySlash, splitPath } from '../kernel/path.js';
import type { Task } from '../kernel/drivers.js';
import { statusOf } from './entry.js';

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

/**
 * Also makes the missing parents. A directory that is there already, or a link to one, will do.
 * Returns a negated errno, or the length of the part of `path` that names the first directory made.
 */
export function* makeDirectories(
  calls: Calls,
  base: Base,
  path: ByteString,
  mode: number,
): Task<number> {
  let [first, errno] = [0, yield* makeDirectory(calls, base, path, mode)];
  const { parent } = splitPath(path);
  if (errno === Errno.ENOENT && parent !== '') {
    first = yield* makeParents(calls, base, parent, mode);
    if (first < 0) return first;
    errno = yield* makeDirectory(calls, base, path, mode);
  }
  if (errno !== Errno.EEXIST) return errno || first || path.length;
  const status = yield* statusOf(calls, base, path, true);
  return typeof status === 'number' ? status : status.isDirectory ? first : errno;
}

/**
 * Goes down `path` once, from each directory to the next. So the time is in proportion to the names,
 * and another process that keeps removing a parent cannot keep the call busy.
 */
function* makeParents(calls: Calls, base: Base, path: ByteString, mode: number): Task<number> {
  let first = 0;
  let fd = yield* openPath(calls, base, path.startsWith('/') ? '/' : '.');
  for (const { 0: name, index } of path.matchAll(/[^/]+/g)) {
    if (fd < 0) return fd;
    const end = index + name.length;
    const made = calls.mkdirat(fd, name === '..' ? '.' : name, mode);
    const next = name === '..' ? undefined : calls.openat(fd, name, SEARCH_DIRECTORY | O_NOFOLLOW);
    calls.close(fd);
    yield;
    const errno = calls.result(made);
    if (errno === 0) first ||= end;
    fd = next === undefined ? Errno.ELOOP : calls.result(next);
    if (fd === Errno.ENOENT && errno < 0 && errno !== Errno.EEXIST) return errno;
    // Only the resolver may follow a link or `..`.
    if (fd < 0) fd = yield* openPath(calls, base, `${path.slice(0, end)}/.`);
  }
  if (fd < 0) return fd;
  calls.close(fd);
  return first;
}
