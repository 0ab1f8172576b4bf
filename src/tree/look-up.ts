// Finds a file that the command opens by its path, a list or a state file, in a tree of its own.
// With `.local -> store` and an empty `store`, `.local/state/s` is `store/state/s`, and two names
// are missing.
import { callersBase } from '../directory/base.js';
import { WORKING_DIRECTORY } from '../directory/working.js';
import type { ByteString } from '../kernel/bytes.js';
import { Errno } from '../kernel/errno.js';
import { runSync } from '../run/drivers.js';
import { Watch } from '../run/watch.js';
import { AS_REALPATH, follow } from './follow.js';
import { type Question, Tree } from './tree.js';

export interface Location {
  /** With no link in it. It starts at the working directory where it can. */
  path: ByteString;
  /** The same from `/`, if the working directory has a path. */
  absolute?: ByteString;
  /** The paths on the way that do not exist, from the highest down to `path` itself. */
  missing: ByteString[];
  isOnSmb: boolean;
}

/**
 * Where a path leads. An NFS or SMB server is asked about each name, which renews the client's
 * cache for the `open` that follows. SMB forgets a name that has gone only with `writes`. A
 * relative path starts at the directory `fd`, or else at the working directory.
 */
export function lookUp(path: ByteString, writes = false, fd?: number): Location {
  const base = fd === undefined ? WORKING_DIRECTORY : callersBase(fd);
  const tree = new Tree(base, new Watch(), 0, writes);
  tree.survey.confirmsEachName = true;
  return runSync((calls) => tree.askOne(calls, locationOf(tree, path)));
}

function* locationOf(tree: Tree, path: ByteString): Question<Location> {
  const rules = { scope: 'free', ignores: AS_REALPATH } as const;
  const { errno, node } = yield* follow(tree, tree.start, path, rules);
  // Opening it will fail the same way, and say so.
  if (errno < 0) return { path, missing: [], isOnSmb: false };
  const missing: ByteString[] = [];
  for (let each = node; each.parent && each.kind === Errno.ENOENT; each = each.parent) {
    missing.unshift(each.path);
  }
  const names = yield* tree.namesTo(node, true);
  const absolute = typeof names === 'number' ? undefined : `/${names.join('/')}`;
  return { path: node.path, absolute, missing, isOnSmb: node.parent?.mount.type === 'smb' };
}
