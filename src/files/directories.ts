// Lists and removes directories, with all that is under them. No link is ever entered.
import { constants } from 'node:fs';
import type { Base } from '../directory/base.js';
import { howOf } from '../directory/how.js';
import { confinementOf, isUnsettled, openPath } from '../directory/resolve.js';
import {
  AT_REMOVEDIR,
  O_DIRECTORY,
  O_NOFOLLOW,
  O_RDONLY,
  SEARCH_DIRECTORY,
  TYPED_ENTRIES,
} from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import { type Calls, HELD, type Slot, Store } from '../kernel/calls.js';
import { Errno, MAYBE_A_LINK } from '../kernel/errno.js';
import { Field } from '../kernel/status.js';
import type { Task } from '../kernel/drivers.js';
import { errnoOf } from './entry.js';

const FOR_LISTING = howOf(O_RDONLY | O_DIRECTORY, 0);
const NAMES_PER_TRIP = 2048;
/** What an open or a removal answers if a directory has gone, or has been swapped for something else. */
const NO_DIRECTORY = [Errno.ENOENT, ...MAYBE_A_LINK];

export interface Listed {
  name: ByteString;
  /** The `S_IF` constant of its type, or zero if the file system did not say. */
  type: number;
}

/** A `d_type` is the `S_IF` constant, shifted. */
const listedIn = (calls: Calls, slot: Slot): Listed[] | number =>
  calls
    .text(slot)
    ?.split('\0')
    .slice(0, -1)
    .map((entry) => ({ name: entry.slice(1), type: (entry.charCodeAt(0) - 0x41) << 12 })) ??
  calls.result(slot);

function* inTrips<T>(
  items: T[],
  queue: (item: T) => Slot,
  read: (item: T, slot: Slot) => void,
): Task<void> {
  for (let start = 0; start < items.length; start += NAMES_PER_TRIP) {
    const some = items.slice(start, start + NAMES_PER_TRIP);
    const slots = some.map(queue);
    yield;
    some.forEach((item, at) => read(item, slots[at]));
  }
}

function* listOpen(calls: Calls, fd: number): Task<Listed[] | number> {
  const slot = calls.list(fd, TYPED_ENTRIES);
  yield;
  const entries = listedIn(calls, slot);
  if (typeof entries === 'number') return entries;
  yield* inTrips(
    entries.filter(({ type }) => type === 0),
    ({ name }) => calls.lstatat(fd, name),
    (entry, look) => (entry.type = calls.status(look)?.number(Field.type) ?? 0),
  );
  return entries;
}

/** Receives each directory's entries, and the names that lead to it. Returns those to enter. */
type Visit = (
  entries: Listed[],
  names: () => ByteString[],
  fd: number,
) => Task<ByteString[] | number>;

/**
 * Visits the directory `top` and those under it, and closes `top`. It holds one directory at a time,
 * and goes up by `..`, which must be the directory that it came from. So a directory that is moved
 * meanwhile ends the walk with EBUSY, and cannot lead it to another place.
 */
function* walk(
  calls: Calls,
  top: number,
  visit: Visit,
  onLeft?: (fd: number, name: ByteString) => Task<number>,
): Task<number> {
  const levels: { name: ByteString; identity?: ByteString; ahead: ByteString[] }[] = [];
  let fd = top;
  function* enter(name: ByteString): Task<number> {
    const look = calls.lstatat(fd, '');
    yield;
    const level = { name, identity: calls.status(look)?.identity, ahead: [] as ByteString[] };
    levels.push(level);
    const entries = yield* listOpen(calls, fd);
    if (typeof entries === 'number') return entries;
    const ahead = yield* visit(entries, () => levels.slice(1).map((each) => each.name), fd);
    if (typeof ahead === 'number') return ahead;
    level.ahead = ahead.reverse();
    return 0;
  }
  try {
    let errno = yield* enter('');
    while (errno === 0) {
      const level = levels[levels.length - 1];
      const name = level.ahead.pop();
      if (name === undefined && levels.length === 1) break;
      const open =
        name === undefined
          ? calls.openat(fd, '..', SEARCH_DIRECTORY)
          : calls.openat(fd, name, FOR_LISTING.flags | O_NOFOLLOW);
      yield;
      const next = calls.result(open);
      if (next < 0 && name !== undefined && NO_DIRECTORY.includes(next)) continue;
      if (next < 0) return next;
      calls.close(fd);
      fd = next;
      if (name !== undefined) {
        errno = yield* enter(name);
        continue;
      }
      const look = calls.lstatat(fd, '');
      yield;
      levels.pop();
      const { identity } = levels[levels.length - 1];
      if (identity === undefined || calls.status(look)?.identity !== identity) return Errno.EBUSY;
      if (onLeft) errno = yield* onLeft(fd, level.name);
    }
    return errno;
  } finally {
    calls.close(fd);
  }
}

const byName = (a: Listed, b: Listed): number => (a.name < b.name ? -1 : 1);

/** Gives `onEntries` the sorted entries of each directory, and the names that lead there from `path`. */
export function* list(
  calls: Calls,
  base: Base,
  path: ByteString,
  isRecursive: boolean,
  onEntries: (entries: Listed[], names: ByteString[]) => void,
): Task<number> {
  if (!isRecursive) {
    const open = calls.store(
      calls.openat2(base.fd, path, FOR_LISTING.flags, confinementOf(base.scope)),
      Store.held,
    );
    const slot = calls.list(HELD, TYPED_ENTRIES);
    yield;
    const entries = listedIn(calls, slot);
    if (typeof entries === 'number' && !isUnsettled(calls.result(open))) return entries;
    if (typeof entries !== 'number' && entries.every(({ type }) => type !== 0)) {
      onEntries(entries.sort(byName), []);
      return 0;
    }
  }
  const fd = yield* openPath(calls, base, path, FOR_LISTING);
  if (fd < 0) return fd;
  // eslint-disable-next-line require-yield -- a listing has nothing more to ask
  return yield* walk(calls, fd, function* (entries, names) {
    onEntries(entries.sort(byName), names());
    return isRecursive
      ? entries.filter(({ type }) => type === constants.S_IFDIR).map(({ name }) => name)
      : [];
  });
}

/** Removes the directory `name` of `parent`, with all that is in it. */
export function* removeTree(calls: Calls, parent: number, name: ByteString): Task<number> {
  function* removeEmpty(fd: number, name: ByteString): Task<number> {
    const errno = yield* errnoOf(calls, calls.unlinkat(fd, name, AT_REMOVEDIR));
    return errno === Errno.ENOENT ? 0 : errno;
  }
  const isFull = (errno: number): boolean => errno === Errno.ENOTEMPTY || errno === Errno.EEXIST;
  // An empty directory can be removed even if it cannot be read.
  const errno = yield* removeEmpty(parent, name);
  if (!isFull(errno)) return errno;
  const open = calls.openat(parent, name, FOR_LISTING.flags | O_NOFOLLOW);
  yield;
  if (calls.result(open) < 0) return calls.result(open) === Errno.ENOENT ? 0 : calls.result(open);

  const empty: Visit = function* (entries, _, fd) {
    const full: ByteString[] = [];
    let failure = 0;
    yield* inTrips(
      entries,
      ({ name, type }) => calls.unlinkat(fd, name, type === constants.S_IFDIR ? AT_REMOVEDIR : 0),
      ({ name }, slot) => {
        const result = calls.result(slot);
        if (isFull(result)) full.push(name);
        else if (result !== Errno.ENOENT) failure ||= result;
      },
    );
    return failure || full;
  };
  return (
    (yield* walk(calls, calls.result(open), empty, removeEmpty)) ||
    (yield* removeEmpty(parent, name))
  );
}
