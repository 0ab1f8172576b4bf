// Opens files and directories by path, within the confinement of a base. A confined POSIX call
// opens its parent directory here, so that the call itself acts on a single name.
import { addon, O_DIRECTORY, O_NOFOLLOW, Op, PATH_MAX, Resolve } from '../kernel/addon.js';
import type { ByteString, RawPath } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { hasRiskySlash, namesDirectory, type Scope, splitPath } from '../kernel/path.js';
import type { Task } from '../kernel/drivers.js';
import type { Base } from './base.js';
import { AS_DIRECTORY, type How, triesFor, unconfinableFlag } from './how.js';
import { openNameByName, openPlainly } from './name-by-name.js';

/** `openat2` answers EAGAIN if anything on the host is renamed while it follows a `..`. */
const OPENAT2_TRIES = 4;

export const confinementOf = (scope: Scope): number =>
  Resolve.noMagicLinks | (scope === 'root' ? Resolve.inRoot : Resolve.beneath);

/**
 * After these answers the path is walked instead. `openat2` is missing or forbidden, or it refuses
 * flags that `openat` ignores. If the errno was about the file, the walk gets it too.
 */
const CANNOT_TELL = [Errno.ENOSYS, Errno.EPERM, Errno.EINVAL];

/** Whether this answer of `openat2` leaves the path to `openPath`, which may have to walk it. */
export const isUnsettled = (result: number): boolean =>
  result < 0 && (result === Errno.EAGAIN || CANNOT_TELL.includes(result));

/** Opens `path`, confined if `base` is. Gives a descriptor or a negated errno. */
export function* openPath(
  calls: Calls,
  base: Base,
  path: ByteString,
  how = AS_DIRECTORY,
): Task<number> {
  return (
    (yield* askKernel(calls, base, path, how)) ?? (yield* openNameByName(calls, base, path, how))
  );
}

/** The first half of `openPath`. Returns undefined if the path has to be walked. */
export function* askKernel(
  calls: Calls,
  base: Base,
  path: ByteString,
  how: How,
): Task<number | undefined> {
  if (base.errno < 0) return base.errno;
  if (base.scope === 'free') {
    const hasSlash = hasRiskySlash(path) && !namesDirectory(splitPath(path).name);
    if (hasSlash && how.creates) return yield* refuseToCreate(calls, base, path);
    // On Linux the slash asks for a directory, and follows every link on the way to it.
    const flags = hasSlash ? (how.flags & ~O_NOFOLLOW) | O_DIRECTORY : how.flags;
    return yield* openPlainly(calls, base.fd, path, how, flags);
  }
  if (how.isInvalid) return Errno.EINVAL;
  if (unconfinableFlag(how)) return Errno.ENOTSUP;
  if (path.length >= PATH_MAX) return Errno.ENAMETOOLONG;
  // Whether `openat2` works is never cached, because a seccomp filter can be installed at any time,
  // and for one thread only.
  for (let tries = 0; tries < OPENAT2_TRIES; tries++) {
    const slot = calls.openat2(base.fd, path, how.flags, confinementOf(base.scope), how.mode);
    yield;
    const result = calls.result(slot);
    if (CANNOT_TELL.includes(result)) break;
    if (result !== Errno.EAGAIN) return result;
  }
  return undefined;
}

/** Gives the errno that Linux has for an open that is to create a name with a slash after it. */
function* refuseToCreate(calls: Calls, base: Base, path: ByteString): Task<number> {
  const { parent, fd } = yield* resolve(calls, base, path);
  closeParent(calls, parent, fd);
  return fd < 0 ? fd : Errno.EISDIR;
}

/**
 * Makes the first system call of `openPath` directly, as a trip would cost more than the call.
 * Returns undefined if that does not settle it. The addon does not track the descriptor.
 */
export function openAtOnce(
  { fd, scope, errno }: Base,
  path: RawPath,
  how: How,
): number | undefined {
  if (errno < 0) return errno;
  if (hasRiskySlash(path) || triesFor(how) > 1) return undefined;
  if (scope === 'free') return addon.openSync(Op.openat, fd, path, how.flags, how.mode, 0);
  const result = addon.openSync(Op.openat2, fd, path, how.flags, how.mode, confinementOf(scope));
  return isUnsettled(result) ? undefined : result;
}

/** Appends `.`, so that the kernel treats the parent's last name as the middle of a path. */
export const asParent = (parent: ByteString): ByteString =>
  parent.endsWith('/') ? `${parent}.` : parent;

/** Opens the `parent` of a split path. Release the descriptor with `closeParent`. */
function* openParent(calls: Calls, base: Base, parent: ByteString): Task<number> {
  if (parent !== '' || base.errno < 0) return yield* openPath(calls, base, asParent(parent));
  return base.fd;
}

export function closeParent(calls: Calls, parent: ByteString, fd: number): void {
  if (parent !== '' && fd >= 0) calls.close(fd);
}

export interface Resolved {
  parent: ByteString;
  /** The parent's descriptor, or a negated errno. Release it with `closeParent`. */
  fd: number;
  /** The last name. It is never `..`, and has no slash that would make the kernel follow a link. */
  name: ByteString;
  /** Whether the path had a slash after `name`. */
  mustBeDirectory: boolean;
}

/** Turns a path into its parent's descriptor and a last name. */
export function* resolve(calls: Calls, base: Base, path: ByteString): Task<Resolved> {
  const { parent: given, name, trailingSlash } = splitPath(path);
  // An unconfined base may be `AT_FDCWD`, which is negative and would pass for an errno.
  const parent = given === '' && base.scope === 'free' ? './' : given;
  if (namesDirectory(name) || path.length >= PATH_MAX) {
    return {
      parent: path,
      fd: yield* openPath(calls, base, path),
      name: '.',
      mustBeDirectory: false,
    };
  }
  return {
    parent,
    fd: yield* openParent(calls, base, parent),
    name,
    mustBeDirectory: trailingSlash,
  };
}
