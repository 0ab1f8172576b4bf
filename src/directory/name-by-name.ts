import { constants } from 'node:fs';
import { MAX_LINKS_FOLLOWED, O_DIRECTORY, O_NOFOLLOW } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno, MAYBE_A_LINK } from '../kernel/errno.js';
import { Field } from '../kernel/status.js';
import type { Task } from '../kernel/drivers.js';
import type { Base } from './base.js';
import { AS_DIRECTORY, type How, triesFor } from './how.js';
import { isProtected, MAX_STEPS } from './protection.js';

/**
 * Opens `path` one name at a time, following links by reading them, and holding
 * at most two descriptors. Returns a new descriptor or a negated errno, as `openat2` would.
 */
export function* openNameByName(
  calls: Calls,
  { fd: root, scope }: Base,
  path: ByteString,
  how: How,
): Task<number> {
  /** The names still to look up, in reverse order. */
  const ahead: ByteString[] = [];
  /** The names of the directories that lead from `root` to `held`. */
  let trail: ByteString[] = [];
  /** The descriptor of the directory reached so far, or undefined while that is still `root`. */
  let held: number | undefined;
  let links = 0;
  /** Set once the path, or the target of a link at its end, has ended in a slash. */
  let endsInSlash = false;

  const moveTo = (fd: number | undefined): void => {
    if (held !== undefined) calls.close(held);
    held = fd;
  };
  const follow = (text: ByteString): boolean => {
    const absolute = text.startsWith('/');
    if (absolute && scope !== 'root') return false;
    endsInSlash ||= ahead.length === 0 && text.endsWith('/');
    ahead.push(...text.split('/').filter(Boolean).reverse());
    if (absolute) {
      ahead.push('.');
      trail = [];
      moveTo(undefined);
    }
    return true;
  };

  try {
    if (!follow(path)) return Errno.EXDEV;
    for (let steps = 0, name; (name = ahead.pop()) !== undefined; steps++) {
      if (steps === MAX_STEPS) return Errno.ELOOP;
      const here = held ?? root;

      if (name === '..') {
        // Never open `..`: the directory may have moved. Walk down again from `root` instead. The
        // kernel needs search permission to follow `..`, so check for that first.
        const search = yield* searchErrno(calls, here);
        if (search < 0) return search;
        for (ahead.push(name); ahead.at(-1) === '..' || ahead.at(-1) === '.';) {
          const leaves = ahead.pop() === '..' && trail.pop() === undefined;
          if (leaves && scope !== 'root') return Errno.EXDEV;
        }
        ahead.push('.', ...trail.reverse());
        trail = [];
        moveTo(undefined);
        continue;
      }

      const isLast = ahead.length === 0;
      const hasSlash = isLast && endsInSlash && name !== '.';
      if (hasSlash && how.creates) return (yield* searchErrno(calls, here)) || Errno.EISDIR;
      const step = isLast ? how : AS_DIRECTORY;
      // A slash after a link's name makes the kernel follow the link, whatever the flags say.
      const follows = hasSlash || followsLinks(step);
      const opened = yield* openName(calls, here, name, step, hasSlash ? O_DIRECTORY : 0);
      if (opened >= 0) {
        moveTo(opened);
        if (name !== '.') trail.push(name);
        continue;
      }
      // In a sticky directory, an open that creates gives EACCES for another user's link.
      const mayBeLink = MAYBE_A_LINK.includes(opened) || (step.creates && opened === Errno.EACCES);
      if (!follows || !mayBeLink) return opened;

      const text = yield* readLinkToFollow(calls, here, name, opened, isLast);
      if (typeof text === 'number') return text;
      if (text === undefined) ahead.push(name);
      else if (++links > MAX_LINKS_FOLLOWED) return Errno.ELOOP;
      else if (!follow(text)) return Errno.EXDEV;
    }
    const found = held ?? Errno.ENOENT;
    held = undefined;
    return found;
  } finally {
    moveTo(undefined);
  }
}

const followsLinks = ({ flags, creates }: How): boolean =>
  !(flags & O_NOFOLLOW) && !(creates && flags & constants.O_EXCL);

/** Returns zero if names may be looked up in the directory `fd`, or else a negated errno. */
function* searchErrno(calls: Calls, fd: number): Task<number> {
  const slot = calls.lstatat(fd, '.');
  yield;
  return Math.min(calls.result(slot), 0);
}

export function* openPlainly(
  calls: Calls,
  fd: number,
  path: ByteString,
  how: How,
  flags: number,
): Task<number> {
  for (let tries = triesFor(how); ;) {
    const slot = calls.openat(fd, path, flags, how.mode);
    yield;
    if (calls.result(slot) !== Errno.ENOENT || --tries === 0) return calls.result(slot);
  }
}

/** Opens one name without following a link, and fails on a link that `how` would follow. */
function* openName(
  calls: Calls,
  fd: number,
  name: ByteString,
  how: How,
  moreFlags: number,
): Task<number> {
  const opened = yield* openPlainly(calls, fd, name, how, how.flags | moreFlags | O_NOFOLLOW);
  if (opened < 0 || !how.opensLinks || !followsLinks(how)) return opened;
  const look = calls.lstatat(opened, '');
  yield;
  const status = calls.status(look);
  if (status && !status.isLink) return opened;
  calls.close(opened);
  return status ? Errno.ELOOP : calls.result(look);
}

/**
 * Looks at a name whose open failed with `errno`. Returns a link's target, or a negated errno if
 * the kernel would not follow the link. Returns undefined if the entry has just changed, so that
 * the caller must look it up again.
 */
export function* readLinkToFollow(
  calls: Calls,
  fd: number,
  name: ByteString,
  errno: number,
  isLast: boolean,
): Task<ByteString | number | undefined> {
  const read = calls.readlinkat(fd, name);
  const entry = calls.lstatat(fd, name);
  const parent = calls.lstatat(fd, '.');
  const mount = calls.statfs(fd);
  yield;
  const entryStatus = calls.status(entry);
  const parentStatus = calls.status(parent);
  if (!entryStatus?.isLink && errno === Errno.EACCES) return errno;
  if (!entryStatus) return calls.result(entry) === Errno.ENOENT ? undefined : calls.result(entry);
  if (!parentStatus) return calls.result(parent);
  if (!entryStatus.isLink) {
    return errno === Errno.ENOTDIR && !entryStatus.isDirectory ? errno : undefined;
  }
  if ([Errno.EINVAL, Errno.ENOENT].includes(calls.result(read))) return undefined;
  if (isLast && isProtected(entryStatus.number(Field.user), parentStatus)) return Errno.EACCES;
  if (calls.mount(mount).followsNoLinks) return Errno.ELOOP;
  // Only macOS stores an empty target, and it leads nowhere.
  return calls.result(read) === 0 ? Errno.ENOENT : (calls.text(read) ?? calls.result(read));
}
