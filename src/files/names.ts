// The calls that give a name to a file, move one or take one away. A slash after a last name never
// reaches the kernel, which might follow a link for it.
import type { Base } from '../directory/base.js';
import {
  asParent,
  closeParent,
  confinementOf,
  isUnsettled,
  resolve,
} from '../directory/resolve.js';
import { AT_REMOVEDIR, PATH_MAX, SEARCH_DIRECTORY } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, DIRECTORY, HELD, type Slot, Store } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { namesDirectory, splitPath } from '../kernel/path.js';
import type { Task } from '../kernel/drivers.js';
import { errnoOf, findEntry } from './entry.js';

/** A last name, and its directory as later calls of the same trip know it. */
interface Queued {
  fd: number;
  name: ByteString;
  /** The open of the directory, unless that is the base. */
  opening?: Slot;
}

/**
 * Queues the open of a path's directory, so that one trip can also make the call. Returns undefined
 * if the path needs more care. If the open fails, so does each call on `fd`.
 */
function queueParent(
  calls: Calls,
  base: Base,
  path: ByteString,
  store: Store.directory | Store.held,
): Queued | undefined {
  const start = path.lastIndexOf('/') + 1;
  const name = path.slice(start);
  if (namesDirectory(name) || path.length >= PATH_MAX) return undefined;
  if (start === 0) return { fd: base.fd, name };
  const parent = asParent(path.slice(0, start));
  const opening = calls.openat2(base.fd, parent, SEARCH_DIRECTORY, confinementOf(base.scope));
  return {
    fd: store === Store.held ? HELD : DIRECTORY,
    name,
    opening: calls.store(opening, store),
  };
}

const isSettled = (calls: Calls, { opening }: Queued): boolean =>
  opening === undefined || !isUnsettled(calls.result(opening));

export function* rename(calls: Calls, base: Base, from: ByteString, to: ByteString): Task<number> {
  const old = queueParent(calls, base, from, Store.directory);
  const fresh = old && queueParent(calls, base, to, Store.held);
  if (fresh) {
    const errno = yield* errnoOf(calls, calls.renameat(old.fd, old.name, fresh.fd, fresh.name));
    if (isSettled(calls, old) && isSettled(calls, fresh)) return errno;
  }
  if (from === '') return Errno.ENOENT;
  const source = yield* resolve(calls, base, from);
  if (source.fd < 0) return source.fd;
  const target = yield* resolve(calls, base, to);
  try {
    if (target.fd < 0 || to === '') return to === '' ? Errno.ENOENT : target.fd;
    if (source.name === '.' || target.name === '.') return Errno.EBUSY;
    if (source.mustBeDirectory || target.mustBeDirectory) {
      const slot = calls.lstatat(source.fd, source.name);
      yield;
      if (calls.status(slot)?.isDirectory === false) return Errno.ENOTDIR;
    }
    return yield* errnoOf(calls, calls.renameat(source.fd, source.name, target.fd, target.name));
  } finally {
    closeParent(calls, source.parent, source.fd);
    closeParent(calls, target.parent, target.fd);
  }
}

export function* link(calls: Calls, base: Base, from: ByteString, to: ByteString): Task<number> {
  const source = yield* findEntry(calls, base, from, false);
  if (typeof source === 'number') return source;
  const { parent, fd, name, mustBeDirectory } = yield* resolve(calls, base, to);
  try {
    if (fd < 0) return fd;
    if (mustBeDirectory) return (yield* errnoOf(calls, calls.lstatat(fd, name))) || Errno.EEXIST;
    return yield* errnoOf(calls, calls.linkat(source.fd, source.name, name, fd));
  } finally {
    closeParent(calls, source.parent, source.fd);
    closeParent(calls, parent, fd);
  }
}

const NOT_REMOVABLE: Partial<Record<string, number>> = {
  '': Errno.EBUSY,
  '.': Errno.EINVAL,
  '..': Errno.ENOTEMPTY,
};

export function* removeDirectory(calls: Calls, base: Base, path: ByteString): Task<number> {
  const { parent, fd, name } = yield* resolve(calls, base, path);
  if (fd < 0) return fd;
  const refusal = NOT_REMOVABLE[splitPath(path).name];
  const errno = refusal ?? (yield* errnoOf(calls, calls.unlinkat(fd, name, AT_REMOVEDIR)));
  closeParent(calls, parent, fd);
  return errno;
}
