// Brings a call to the last name of a confined path. The call then acts on that one name, from its
// directory's descriptor, and follows no link. So a link that is swapped in cannot lead it out.
import type { Base } from '../directory/base.js';
import { readLinkToFollow } from '../directory/name-by-name.js';
import {
  asParent,
  closeParent,
  confinementOf,
  isUnsettled,
  resolve,
  type Resolved,
} from '../directory/resolve.js';
import { MAX_LINKS_FOLLOWED, PATH_MAX, SEARCH_DIRECTORY } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, DIRECTORY, HELD, type Slot, Store } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import { namesDirectory } from '../kernel/path.js';
import type { Status } from '../kernel/status.js';
import type { Task } from '../run/drivers.js';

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
export function queueParent(
  calls: Calls,
  base: Base,
  path: ByteString,
  store: Store.directory | Store.held,
): Queued | undefined {
  const start = path.lastIndexOf('/') + 1;
  const name = path.slice(start);
  if (namesDirectory(name) || path.length >= PATH_MAX || base.scope === 'free') return undefined;
  if (start === 0) return { fd: base.fd, name };
  const parent = asParent(path.slice(0, start));
  const opening = calls.openat2(base.fd, parent, SEARCH_DIRECTORY, confinementOf(base.scope));
  return {
    fd: store === Store.held ? HELD : DIRECTORY,
    name,
    opening: calls.store(opening, store),
  };
}

export const isSettled = (calls: Calls, { opening }: Queued): boolean =>
  opening === undefined || !isUnsettled(calls.result(opening));

export interface Entry extends Resolved {
  status: Status;
}

/**
 * Finds what `path` names, or returns a negated errno. A link at its end is followed if `follows` is
 * set or a slash comes after it. Release the entry with `closeParent`.
 */
export function* findEntry(
  calls: Calls,
  base: Base,
  path: ByteString,
  follows: boolean,
): Task<Entry | number> {
  if (path === '') return Errno.ENOENT;
  for (let links = 0, needsDirectory = false; links <= MAX_LINKS_FOLLOWED; links++) {
    const resolved = yield* resolve(calls, base, path);
    const { parent, fd, name } = resolved;
    if (fd < 0) return fd;
    needsDirectory ||= resolved.mustBeDirectory;
    const slot = calls.fullStatus(fd, name);
    yield;
    const status = calls.status(slot);
    const isEnd = status && !(status.isLink && (follows || needsDirectory));
    if (isEnd && (status.isDirectory || !needsDirectory)) return { ...resolved, status };
    let text: ByteString | number | undefined = isEnd ? Errno.ENOTDIR : calls.result(slot);
    if (status && !isEnd) text = yield* readLinkToFollow(calls, fd, name, Errno.ELOOP, true);
    closeParent(calls, parent, fd);
    if (typeof text === 'number') return text;
    // The resolver takes the whole new path, so it confines the target as it does any path.
    if (text !== undefined) path = text.startsWith('/') ? text : parent + text;
  }
  return Errno.ELOOP;
}

/** Returns the full status of what `path` names, or a negated errno. */
export function* statusOf(
  calls: Calls,
  base: Base,
  path: ByteString,
  follows: boolean,
): Task<Status | number> {
  const queued = queueParent(calls, base, path, Store.directory);
  if (queued) {
    const slot = calls.fullStatus(queued.fd, queued.name);
    yield;
    const status = calls.status(slot);
    if (isSettled(calls, queued) && !(follows && status?.isLink))
      return status ?? calls.result(slot);
  }
  const entry = yield* findEntry(calls, base, path, follows);
  if (typeof entry === 'number') return entry;
  closeParent(calls, entry.parent, entry.fd);
  return entry.status;
}

/** Makes the call in `slot`, and returns zero or its negated errno. */
export function* errnoOf(calls: Calls, slot: Slot): Task<number> {
  yield;
  return Math.min(calls.result(slot), 0);
}
