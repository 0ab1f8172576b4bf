// Opens directories by path, within the confinement of a base. A confined POSIX call opens its
// parent directory here, so that the call itself acts on a single name.
import { PATH_MAX, Resolve, SEARCH_DIRECTORY } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { namesDirectory, type Scope, splitPath } from '../kernel/path.js';
import type { Task } from '../run/drivers.js';
import type { Base } from './base.js';
import { openNameByName } from './name-by-name.js';

/** `openat2` answers EAGAIN if anything on the host is renamed while it follows a `..`. */
const OPENAT2_TRIES = 4;

export const confinementOf = (scope: Scope): number =>
  Resolve.noMagicLinks | (scope === 'root' ? Resolve.inRoot : Resolve.beneath);

/** Opens the directory at `path`, confined if `base` is. Gives a descriptor or a negated errno. */
export function* openPath(calls: Calls, base: Base, path: ByteString): Task<number> {
  if (base.errno < 0) return base.errno;
  if (base.scope === 'free') {
    const slot = calls.openat(base.fd, path, SEARCH_DIRECTORY);
    yield;
    return calls.result(slot);
  }
  if (path.length >= PATH_MAX) return Errno.ENAMETOOLONG;
  // Whether `openat2` works is never cached, because a seccomp filter can be installed at any time,
  // and for one thread only.
  for (let tries = 0; tries < OPENAT2_TRIES; tries++) {
    const slot = calls.openat2(base.fd, path, SEARCH_DIRECTORY, confinementOf(base.scope));
    yield;
    const result = calls.result(slot);
    if (result === Errno.ENOSYS || result === Errno.EPERM) break;
    if (result !== Errno.EAGAIN) return result;
  }
  return yield* openNameByName(calls, base, path);
}

/** Appends `.`, so that the kernel treats the parent's last name as the middle of a path. */
const asParent = (parent: ByteString): ByteString => (parent.endsWith('/') ? `${parent}.` : parent);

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

/** Turns a path into its parent's descriptor and a last name. `base` must belong to a handle. */
export function* resolve(calls: Calls, base: Base, path: ByteString): Task<Resolved> {
  const { parent, name, trailingSlash } = splitPath(path);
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
