import { O_NOFOLLOW, SEARCH_DIRECTORY } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno, MAYBE_A_LINK } from '../kernel/errno.js';
import { Field } from '../kernel/status.js';
import type { Task } from '../run/drivers.js';
import type { Base } from './base.js';
import { isProtected, MAX_LINKS_FOLLOWED, MAX_STEPS } from './protection.js';

/**
 * Opens the directory at `path` one name at a time, following links by reading them, and holding
 * at most two descriptors. Returns a new descriptor or a negated errno, as `openat2` would.
 */
export function* openNameByName(
  calls: Calls,
  { fd: root, scope }: Base,
  path: ByteString,
): Task<number> {
  /** The names still to look up, in reverse order. */
  const ahead: ByteString[] = [];
  /** The names of the directories that lead from `root` to `held`. */
  let trail: ByteString[] = [];
  /** The descriptor of the directory reached so far, or undefined while that is still `root`. */
  let held: number | undefined;
  let links = 0;

  const moveTo = (fd: number | undefined): void => {
    if (held !== undefined) calls.close(held);
    held = fd;
  };
  const follow = (text: ByteString): boolean => {
    const absolute = text.startsWith('/');
    if (absolute && scope !== 'root') return false;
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
        const search = calls.lstatat(here, '.');
        yield;
        if (calls.result(search) < 0) return calls.result(search);
        for (ahead.push(name); ahead.at(-1) === '..' || ahead.at(-1) === '.';) {
          const leaves = ahead.pop() === '..' && trail.pop() === undefined;
          if (leaves && scope !== 'root') return Errno.EXDEV;
        }
        ahead.push('.', ...trail.reverse());
        trail = [];
        moveTo(undefined);
        continue;
      }

      const open = calls.openat(here, name, SEARCH_DIRECTORY | O_NOFOLLOW);
      yield;
      const opened = calls.result(open);
      if (opened >= 0) {
        moveTo(opened);
        if (name !== '.') trail.push(name);
        continue;
      }
      if (!MAYBE_A_LINK.includes(opened)) return opened;

      const text = yield* readLinkToFollow(calls, here, name, ahead.length === 0);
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

/**
 * Returns a link's target, or a negated errno if the kernel would not follow the link. Returns
 * undefined if the entry has just changed, so that the caller must look it up again.
 */
function* readLinkToFollow(
  calls: Calls,
  fd: number,
  name: ByteString,
  isLast: boolean,
): Task<ByteString | number | undefined> {
  const read = calls.readlinkat(fd, name);
  const entry = calls.lstatat(fd, name);
  const parent = calls.lstatat(fd, '.');
  const mount = calls.statfs(fd);
  yield;
  const entryStatus = calls.status(entry);
  const parentStatus = calls.status(parent);
  if (!entryStatus) return calls.result(entry);
  if (!parentStatus) return calls.result(parent);
  if (!entryStatus.isLink) return entryStatus.isDirectory ? undefined : Errno.ENOTDIR;
  if (calls.result(read) === Errno.EINVAL) return undefined;
  if (isLast && isProtected(entryStatus.number(Field.user), parentStatus)) return Errno.EACCES;
  if (calls.mount(mount).followsNoLinks) return Errno.ELOOP;
  return calls.text(read) ?? calls.result(read);
}
