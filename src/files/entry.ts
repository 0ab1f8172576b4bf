// Brings a call to the last name of a confined path. The call then acts on that one name, from its
// directory's descriptor, and follows no link. So a link that is swapped in cannot lead it out.
import type { Base } from '../directory/base.js';
import { readLinkToFollow } from '../directory/name-by-name.js';
import {
  closeParent,
  confinementOf,
  isUnsettled,
  resolve,
  type Resolved,
} from '../directory/resolve.js';
import { IS_LINUX, MAX_LINKS_FOLLOWED, O_NOFOLLOW, SEARCH_ONLY } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, HELD, type Slot, Store } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Status } from '../kernel/status.js';
import type { Program, Task } from '../kernel/drivers.js';

export interface FoundName extends Resolved {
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
): Task<FoundName | number> {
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

/** Runs `act` on what `path` names. Both return zero or a negated errno. */
export function* onEntry(
  calls: Calls,
  base: Base,
  path: ByteString,
  follows: boolean,
  act: (entry: FoundName) => Program<number>,
): Program<number> {
  const entry = yield* findEntry(calls, base, path, follows);
  if (typeof entry === 'number') return entry;
  try {
    return yield* act(entry);
  } finally {
    closeParent(calls, entry.parent, entry.fd);
  }
}

/** Returns the full status of what `path` names, or a negated errno. */
export function* statusOf(
  calls: Calls,
  base: Base,
  path: ByteString,
  follows: boolean,
): Task<Status | number> {
  if (IS_LINUX && base.scope !== 'free') {
    const flags = follows ? SEARCH_ONLY : SEARCH_ONLY | O_NOFOLLOW;
    const open = calls.store(
      calls.openat2(base.fd, path, flags, confinementOf(base.scope)),
      Store.held,
    );
    const slot = calls.fullStatus(HELD, '');
    yield;
    if (!isUnsettled(calls.result(open))) return calls.status(slot) ?? calls.result(slot);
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
