import {
  checkOptions,
  checkPath,
  isPathLike,
  type PathLike,
  refuseExtras,
  signalOption,
} from './arguments.js';
import { borrow, dirOption } from './directory/borrow.js';
import { borrowWorkingDirectory } from './directory/working.js';
import { errnoError, type Failure } from './errors/explain.js';
import { AT_FDCWD } from './kernel/addon.js';
import { toByteString } from './kernel/bytes.js';
import type { Calls } from './kernel/calls.js';
import { Listing } from './list/listing.js';
import { checkPermission } from './permission.js';
import { type Program, runAsync, runSync } from './run/drivers.js';
import { batchGate } from './run/gate.js';
import { Watch } from './run/watch.js';
import { Tree } from './tree/tree.js';
import type { LinkInfo, ListOptions } from './types.js';

const RULES = {
  dir: dirOption,
  exclude: {
    expected: 'an array of names, none with a slash in it',
    accepts: (value: unknown) =>
      Array.isArray(value) &&
      [...(value as unknown[])].every((name) => typeof name === 'string' && /^[^/\0]+$/.test(name)),
  },
  into: { expected: 'a string, a Uint8Array or a URL', accepts: isPathLike },
  signal: signalOption,
};

function* list(
  calls: Calls,
  givenPath: PathLike,
  givenOptions: ListOptions | undefined,
  extras: unknown[],
): Program<LinkInfo[] | Failure> {
  checkPermission();
  refuseExtras('listSymlinks', extras);
  const path = toByteString(checkPath(givenPath, 'path'));
  const options = checkOptions(givenOptions, RULES);
  const into =
    options.into === undefined ? undefined : toByteString(checkPath(options.into, 'options.into'));
  const excluded = new Set(options.exclude?.map(toByteString));
  const { dir = AT_FDCWD } = options;
  const base = dir === AT_FDCWD ? borrowWorkingDirectory() : borrow(dir, true);
  const watch = new Watch(options.signal);
  const tree = new Tree(base, watch, 0, false);
  try {
    watch.throwIfInterrupted();
    yield batchGate;
    const listing = yield* new Listing(tree, path, into).run(calls, excluded, watch);
    if (Array.isArray(listing)) return listing;
    return { ...listing, syscall: 'openat', dirfd: base.dirfd, scope: base.scope };
  } finally {
    tree.release(calls);
    base.release();
  }
}

function conclude(outcome: LinkInfo[] | Failure): LinkInfo[] {
  if (Array.isArray(outcome)) return outcome;
  throw errnoError(outcome);
}

/** Every link under the directory `path`, sorted by path. It never descends through a link. */
export function listSymlinks(path: PathLike, options?: ListOptions): Promise<LinkInfo[]>;
export async function listSymlinks(
  path: PathLike,
  options?: ListOptions,
  ...extras: unknown[]
): Promise<LinkInfo[]> {
  return conclude(await runAsync((calls) => list(calls, path, options, extras)));
}

/** The synchronous `listSymlinks`. */
export function listSymlinksSync(path: PathLike, options?: ListOptions): LinkInfo[];
export function listSymlinksSync(
  path: PathLike,
  options?: ListOptions,
  ...extras: unknown[]
): LinkInfo[] {
  return conclude(runSync((calls) => list(calls, path, options, extras)));
}
