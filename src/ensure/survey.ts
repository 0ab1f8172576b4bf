// Finds each folder's directory, and what is at each of its links.
import { constants } from 'node:fs';
import { targetErrno } from '../directory/confined.js';
import { closeParent } from '../directory/resolve.js';
import { NAME_MAX } from '../kernel/addon.js';
import type { Calls, Slot } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Program, Task } from '../kernel/program.js';
import { interleave, spread, TRIP_SIZE, tripsOf } from '../kernel/spread.js';
import type { Batch } from './batch.js';
import { decide, lookAt } from './decide.js';
import type { Folder, Link } from './model.js';
import { findGap } from './parents.js';
import { sweep, type Sweeper } from './sweep.js';

/** Looking up a missing name costs over half as much as making the link. One listing can spare it. */
const WORTH_LISTING = 32;
/** tmpfs, ext4, XFS and Btrfs. Others may hide entries, or have other limits on a name. */
const LISTS_EVERY_ENTRY = [0x01021994, 0xef53, 0x58465342, 0x9123683e & 0x7fffffff];

const LOOKING: Sweeper<Folder> = {
  folderOf: (folder) => folder,
  accepts: () => true,
  weigh: (folder) => (worthListing(folder) ? folder.links.length >> 3 : folder.links.length),
  queue(calls, fd, folder, batch) {
    queueFacts(calls, fd, folder, batch);
    if (!worthListing(folder)) queueReads(calls, fd, folder.links);
  },
  collect(calls, first, folder, batch) {
    const listed = worthListing(folder);
    readFacts(calls, first, folder);
    if (listed && folder.occupied) return false;
    decideAll(calls, listed ? undefined : first + 2, folder.links, batch);
    return true;
  },
};

const LOOKING_AGAIN: Sweeper<Folder> = { ...LOOKING, accepts: (folder) => folder.occupied };

export function* survey(calls: Calls, batch: Batch): Program<void> {
  const unsettled = yield* sweep(batch, batch.folders, LOOKING);
  yield* spread(
    calls,
    yield* sweep(batch, unsettled, LOOKING_AGAIN),
    (own, folder) => visit(own, folder, batch),
    (folder) => folder.links.length,
  );
  yield* spread(calls, batch.folders.filter(isObstructed), (own, folder) =>
    lookAtObstructed(own, folder, batch),
  );
}

const isObstructed = (folder: Folder): boolean => folder.obstructed !== undefined;

function* lookAtObstructed(calls: Calls, folder: Folder, batch: Batch): Task<void> {
  const { obstructed = [] } = folder;
  const fd = yield* batch.enter(calls, folder);
  if (fd < 0) return folder.blame({ errno: fd });
  yield* interleave(obstructed.values(), TRIP_SIZE, (link) =>
    lookAt(calls, fd, link, batch.options),
  );
  batch.leave(calls, folder, fd);
}

/** The general path, which holds the directory over as many trips as it takes. */
function* visit(calls: Calls, folder: Folder, batch: Batch): Task<void> {
  if (batch.stopped) return;
  let fd = yield* batch.enter(calls, folder);
  let path = folder.path;
  if (fd === Errno.ENOENT) {
    const gap = yield* findGap(calls, batch.base, folder.path);
    if ('errno' in gap) return folder.blame(gap);
    ({ fd, path } = gap);
    folder.missing = gap.missing;
  }
  if (fd < 0) return folder.blame({ errno: fd });

  const exists = folder.missing.length === 0;
  const listed = worthListing(folder);
  const facts = queueFacts(calls, fd, folder, batch);
  yield;
  readFacts(calls, facts, folder);
  const vacant = !exists || (listed && !folder.occupied);
  for (const links of tripsOf(folder.links)) {
    if (batch.stopped) break;
    const first = vacant ? undefined : queueReads(calls, fd, links);
    if (!vacant || batch.pace.spent(links.length)) yield;
    decideAll(calls, first, links, batch);
  }
  if (exists) batch.leave(calls, folder, fd);
  else closeParent(calls, path, fd);
}

const worthListing = ({ links, missing, occupied }: Folder): boolean =>
  links.length >= WORTH_LISTING && missing.length === 0 && !occupied;

/** Two calls, and two more if the folder is worth listing. Returns the first slot. */
function queueFacts(calls: Calls, fd: number, folder: Folder, { options }: Batch): Slot {
  const first = calls.lstatat(fd, '.');
  const read = options.durable ? constants.R_OK : 0;
  calls.accessat(fd, '.', constants.W_OK | constants.X_OK | read);
  if (worthListing(folder)) {
    calls.filesystemType(fd);
    calls.isEmpty(fd);
  }
  return first;
}

function readFacts(calls: Calls, first: Slot, folder: Folder): void {
  folder.identity = calls.identity(first);
  if (folder.identity === undefined) folder.blame({ errno: calls.result(first) });
  // Any other answer may come from a seccomp filter or an old kernel. The write will tell.
  const denied = calls.result(first + 1);
  folder.writeErrno = denied === Errno.EACCES || denied === Errno.EROFS ? denied : 0;
  if (!worthListing(folder)) return;
  const listsAll = LISTS_EVERY_ENTRY.includes(calls.result(first + 2));
  folder.occupied = !listsAll || calls.result(first + 3) !== 1;
}

/** With no `first` slot, nothing is at any of the links. */
function decideAll(calls: Calls, first: Slot | undefined, links: Link[], batch: Batch): void {
  const { options } = batch;
  for (const link of links) {
    const errno = targetErrno(link.target) || (first === undefined ? lengthErrno(link) : 0);
    if (errno < 0) link.fault ??= { errno };
  }
  let settled = 0;
  for (let at = 0; at < links.length; at++) {
    const link = links[at];
    if (link.fault) continue;
    if (first !== undefined && !decide(calls, first + at, link, options)) {
      (link.folder.obstructed ??= []).push(link);
    } else if (options.dryRun || link.status === 'unchanged') {
      settled++;
    }
  }
  batch.advance(settled);
}

/** Returns the first slot. */
function queueReads(calls: Calls, fd: number, links: Link[]): Slot {
  let bytes = 0;
  for (const { path } of links) bytes += path.length;
  calls.reserve(links.length, bytes);
  const first = calls.nextSlot;
  for (const link of links) calls.readlinkat(fd, link.path, link.folder.path.length);
  return first;
}

/** For names that are not looked up, which the kernel would refuse only when they are made. */
function lengthErrno(link: Link): number {
  if (link.path.length <= NAME_MAX) return 0;
  const tooLong = [link.name, ...link.folder.missing].some((name) => name.length > NAME_MAX);
  return tooLong ? Errno.ENAMETOOLONG : 0;
}
