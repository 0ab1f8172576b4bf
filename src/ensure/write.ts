// Carries out what was decided for links in one open directory.
import { quote } from '../errors/quote.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Task } from '../kernel/program.js';
import { interleave, TRIP_SIZE } from '../kernel/spread.js';
import { mayBeSubvolumeStub } from './backup.js';
import type { Link } from './model.js';
import {
  flagsRefused,
  moveIfFree,
  type Outcome,
  RENAME_EXCHANGE,
  replaceLink,
  stagingFailed,
  swapBack,
  tidy,
} from './steps.js';
import type { EnsureOptions } from './types.js';

/** Tries each link once. Returns those that another writer got to first. */
export function* writeLinks(
  calls: Calls,
  fd: number,
  links: Link[],
  options: EnsureOptions,
): Task<Link[]> {
  const first = calls.nextSlot;
  const replacing = queueCreates(calls, fd, links);
  if (replacing.length < links.length) yield;
  const raced = collectCreates(calls, first, links);
  if (replacing.length === 0 || links.some((link) => link.fault)) return raced;

  // A replacement takes five calls.
  yield* interleave(replacing.values(), TRIP_SIZE / 4, function* (link) {
    const outcome = yield* link.backup === undefined
      ? replaceLink(calls, fd, link.name, link.target)
      : moveAside(calls, fd, link, link.backup, options);
    record(link, outcome);
    if (link.needsWrite && !link.written) raced.push(link);
  });
  return raced;
}

/** Returns the links that are to be replaced instead. */
export function queueCreates(calls: Calls, fd: number, links: Link[]): Link[] {
  let bytes = 0;
  for (const { path, target } of links) bytes += path.length + target.length;
  calls.reserve(links.length, bytes);
  const replacing: Link[] = [];
  for (const link of links) {
    if (link.status === 'created') {
      calls.symlinkat(link.target, fd, link.path, link.folder.path.length);
    } else replacing.push(link);
  }
  return replacing;
}

/** Returns the links that another writer got to first. */
export function collectCreates(calls: Calls, first: number, links: Link[]): Link[] {
  const raced: Link[] = [];
  let slot = first;
  for (const link of links) {
    if (link.status !== 'created') continue;
    const errno = calls.result(slot++);
    if (errno === 0) link.written = true;
    else if (errno === Errno.EEXIST) raced.push(link);
    else link.fault = { errno };
  }
  return raced;
}

function record(link: Link, { displaced, fault, stranded }: Outcome): void {
  link.fault = fault;
  if (fault && stranded !== undefined) {
    // As a backup it is put back by the undo, or else reported.
    const where = quote(link.folder.path + stranded);
    link.fault = {
      ...fault,
      reason: `an entry that was there could not be put back from ${where}`,
    };
    link.written = true;
    link.previous = undefined;
    link.backup = stranded;
  } else if (displaced !== undefined) {
    // Another writer may have just put the same link there.
    link.written = displaced !== link.target;
    link.status = link.written ? 'replaced' : 'unchanged';
    link.previous = link.written ? displaced : undefined;
    link.backup = undefined;
  }
}

/**
 * Makes the link under the backup's name and exchanges the two. That claims the name without
 * overwriting, leaves no gap, and never has the old entry under a temporary name.
 */
function* moveAside(
  calls: Calls,
  fd: number,
  link: Link,
  backup: ByteString,
  { replace }: EnsureOptions,
): Task<Outcome> {
  const { name, target } = link;
  const stat = calls.lstatat(fd, name);
  yield;
  // Btrfs may lie under another file system, and refuses a plain rename of its stub unharmed.
  if (mayBeSubvolumeStub(calls.status(stat))) {
    return yield* moveAsideInTwoSteps(calls, fd, link, backup);
  }
  const stage = calls.symlinkat(target, fd, backup);
  // The entry is the source: fuse-overlayfs checks only that one, and would empty a lower directory.
  const swap = calls.ifThatWorks().renameat(fd, name, backup, RENAME_EXCHANGE);
  const read = calls.ifThatWorks().readlinkat(fd, backup);
  yield;
  const [staged, swapped] = [calls.result(stage), calls.result(swap)];
  if (staged < 0) return stagingFailed(staged);

  if (swapped < 0) {
    const untidy = yield* tidy(calls, fd, backup, target);
    if (untidy) return untidy;
    if (flagsRefused(swapped)) return yield* moveAsideInTwoSteps(calls, fd, link, backup);
    return swapped === Errno.ENOENT ? {} : moveFailed(swapped, 'renameat2');
  }
  const displaced = calls.text(read);
  if (displaced === undefined) {
    link.written = true;
    return {};
  }
  // Another writer has moved the entry already, and this is its link.
  if (displaced !== target && !replace) return (yield* swapBack(calls, fd, backup, name)) ?? {};
  return { displaced, ...(yield* tidy(calls, fd, backup, displaced)) };
}

function* moveAsideInTwoSteps(
  calls: Calls,
  fd: number,
  link: Link,
  backup: ByteString,
): Task<Outcome> {
  const check = calls.readlinkat(fd, link.name);
  yield;
  if (calls.result(check) !== Errno.EINVAL) return {};
  const moved = yield* moveIfFree(calls, fd, link.name, backup);
  if (moved === Errno.EEXIST || moved === Errno.ENOENT) return {};
  if (moved < 0) return moveFailed(moved, 'renameat');
  link.written = true;
  const create = calls.symlinkat(link.target, fd, link.name);
  const read = calls.readlinkat(fd, link.name);
  yield;
  return calls.holds(read, link.target)
    ? {}
    : { fault: { errno: calls.result(create) || Errno.EEXIST } };
}

const moveFailed = (errno: number, syscall: string): Outcome => ({
  fault: { errno, syscall, reason: 'what is there could not be moved aside' },
});
