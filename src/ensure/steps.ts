// The writes that applying and undoing share. Each acts on names in one open directory. Each is a
// chain in one trip, so a kill finds at most one temporary on each thread.
import { quote } from '../errors/quote.js';
import { O_DIRECTORY, O_RDONLY } from '../kernel/addon.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls, Slot } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Task } from '../kernel/program.js';
import type { Fault } from './model.js';

const RENAME_NOREPLACE = 1;
export const RENAME_EXCHANGE = 2;

/** What a file system, an old kernel or a seccomp filter answers to a rename with flags. */
export const flagsRefused = (errno: number): boolean =>
  [Errno.EINVAL, Errno.ENOSYS, Errno.EPERM, Errno.ENOTSUP].includes(errno);

/** What `readlinkat` answers when the entry is gone, or is not a link. */
const noLongerALink = (errno: number): boolean => errno === Errno.ENOENT || errno === Errno.EINVAL;

let temporaryPrefix: string | undefined;
let temporaries = 0;

function temporaryName(): ByteString {
  // Pids repeat across containers, and Math.random can be seeded.
  temporaryPrefix ??= Buffer.from(crypto.getRandomValues(new Uint8Array(6))).toString('hex');
  return `.symlinkat-${temporaryPrefix}${(temporaries++).toString(36)}`;
}

export interface Outcome {
  /** The text of the link that was displaced. Absent if nothing was changed. */
  displaced?: ByteString;
  /** Absent, like `displaced`, if another writer got in between. */
  fault?: Fault;
  /** The name of an entry that was taken from its place and could not be put back. */
  stranded?: ByteString;
}

/** Atomically replaces whichever link is at `name`. Anything else there is left, or put back. */
export function* replaceLink(
  calls: Calls,
  fd: number,
  name: ByteString,
  target: ByteString,
): Task<Outcome> {
  const temporary = temporaryName();
  const check = calls.readlinkat(fd, name);
  const stage = calls.ifThatWorks().symlinkat(target, fd, temporary);
  const swap = calls.ifThatWorks().renameat(fd, name, temporary, RENAME_EXCHANGE);
  // This is the old link after an exchange, and the new one otherwise. Either is to go.
  const read = calls.readlinkat(fd, temporary);
  const remove = calls.ifThatWorks().unlinkat(fd, temporary);
  yield;
  const [checked, staged, swapped] = [check, stage, swap].map((slot) => calls.result(slot));
  if (checked < 0) return unlessRaced(checked, 'readlinkat');
  if (staged < 0) return stagingFailed(staged);

  if (swapped === 0) {
    const displaced = calls.text(read);
    const errno = calls.result(displaced === undefined ? read : remove);
    if (displaced !== undefined && (errno === 0 || errno === Errno.ENOENT)) return { displaced };
    const outcome = unlessRaced(errno, displaced === undefined ? 'readlinkat' : 'unlinkat');
    return (yield* swapBack(calls, fd, temporary, name)) ?? outcome;
  }

  const untidy = calls.result(remove) < 0 ? yield* tidy(calls, fd, temporary, target) : undefined;
  if (untidy) return untidy;
  if (!flagsRefused(swapped)) return unlessRaced(swapped, 'renameat2');
  return yield* renameOverLink(calls, fd, name, target);
}

/** Without an exchange, the best there is is to look just before the rename. */
function* renameOverLink(
  calls: Calls,
  fd: number,
  name: ByteString,
  target: ByteString,
): Task<Outcome> {
  const temporary = temporaryName();
  const stage = calls.symlinkat(target, fd, temporary);
  const check = calls.ifThatWorks().readlinkat(fd, name);
  const rename = calls.ifThatWorks().renameat(fd, temporary, name);
  yield;
  const [staged, checked, renamed] = [stage, check, rename].map((slot) => calls.result(slot));
  if (renamed === 0) return { displaced: calls.text(check) };
  if (staged < 0) return stagingFailed(staged);
  const outcome =
    checked < 0
      ? unlessRaced(checked, 'readlinkat')
      : { fault: { errno: renamed, syscall: 'renameat' } };
  return (yield* tidy(calls, fd, temporary, target)) ?? outcome;
}

/** A name that is taken only calls for another try. */
export const stagingFailed = (errno: number): Outcome =>
  errno === Errno.EEXIST ? {} : { fault: { errno } };

/** Removes a link that is no longer needed. Has an outcome only if the link is left behind. */
export function* tidy(
  calls: Calls,
  fd: number,
  name: ByteString,
  target: ByteString,
): Task<Outcome | undefined> {
  // Nothing comes after this to make good a passing error, so try again here.
  let errno = yield* removeLink(calls, fd, name, target);
  if (errno < 0) errno = yield* removeLink(calls, fd, name, target);
  if (errno === 0 || errno === Errno.EEXIST) return undefined;
  const reason = `a spare link, ${quote(name)}, could not be removed from its directory`;
  return { fault: { errno, syscall: 'unlinkat', reason } };
}

const unlessRaced = (errno: number, syscall: string): Outcome =>
  noLongerALink(errno) ? {} : { fault: { errno, syscall } };

/** Reverses an exchange of our link at `side` with `name`. Has an outcome only if it goes wrong. */
export function* swapBack(
  calls: Calls,
  fd: number,
  side: ByteString,
  name: ByteString,
): Task<Outcome | undefined> {
  const swap = calls.renameat(fd, side, name, RENAME_EXCHANGE);
  const read = calls.ifThatWorks().readlinkat(fd, side);
  yield;
  const spare = calls.text(read);
  if (spare !== undefined) return yield* tidy(calls, fd, side, spare);
  let errno = calls.result(swap);
  // A second entry has arrived, and is now the one at `side`.
  if (errno === 0) errno = Errno.EEXIST;
  else if (errno === Errno.ENOENT) errno = yield* moveIfFree(calls, fd, side, name);
  return errno < 0 ? { fault: { errno, syscall: 'renameat2' }, stranded: side } : undefined;
}

/** Renames without overwriting. Gives zero or a negated errno. */
export function* moveIfFree(
  calls: Calls,
  fd: number,
  from: ByteString,
  to: ByteString,
): Task<number> {
  const move = calls.renameat(fd, from, to, RENAME_NOREPLACE);
  yield;
  if (!flagsRefused(calls.result(move))) return calls.result(move);
  const stat = calls.lstatat(fd, to);
  yield;
  if (calls.result(stat) !== Errno.ENOENT) return Math.min(calls.result(stat), 0) || Errno.EEXIST;
  const rename = calls.renameat(fd, from, to);
  yield;
  return calls.result(rename);
}

/** Removes `name` if it is a link that holds `target`. Gives EEXIST if it is something else. */
export function* removeLink(
  calls: Calls,
  fd: number,
  name: ByteString,
  target: ByteString,
): Task<number> {
  const notOurs = (read: Slot): number => {
    const result = calls.result(read);
    if (result === Errno.ENOENT) return 0;
    return result >= 0 || result === Errno.EINVAL ? Errno.EEXIST : result;
  };
  const check = calls.readlinkat(fd, name);
  yield;
  if (!calls.holds(check, target)) return notOurs(check);

  // A file could take the name between a look and an unlink, so look under a private name.
  const temporary = temporaryName();
  const recheck = calls.readlinkat(fd, name);
  const move = calls.ifThatWorks().renameat(fd, name, temporary);
  const read = calls.ifThatWorks().readlinkat(fd, temporary);
  const remove = calls.ifThatWorks().unlinkat(fd, temporary);
  yield;
  if (calls.result(recheck) < 0) return notOurs(recheck);
  if (calls.result(move) < 0) {
    // A full file system may have no room for another name.
    const last = calls.readlinkat(fd, name);
    const unlink = calls.ifThatWorks().unlinkat(fd, name);
    yield;
    return calls.result(last) < 0 ? notOurs(last) : calls.result(unlink);
  }
  const text = calls.text(read);
  const errno = text === undefined ? notOurs(read) : calls.result(remove);
  if (errno < 0) {
    yield* moveIfFree(calls, fd, temporary, name);
    return errno;
  }
  if (text === undefined || text === target) return 0;
  // That was another writer's link, made after the check.
  calls.symlinkat(text, fd, name);
  yield;
  return Errno.EEXIST;
}

export function* syncDirectory(calls: Calls, fd: number): Task<Fault | undefined> {
  // A descriptor that is only good for searching cannot be synced.
  const open = calls.openat(fd, '.', O_RDONLY | O_DIRECTORY);
  yield;
  const readable = calls.result(open);
  if (readable < 0) {
    return { errno: readable, syscall: 'openat', reason: 'its directory cannot be opened to sync' };
  }
  const sync = calls.fsync(readable);
  calls.close(readable);
  yield;
  const errno = calls.result(sync);
  return errno < 0
    ? { errno, syscall: 'fsync', reason: 'syncing its directory failed' }
    : undefined;
}
