// Finds where a file really is, for the files that the command opens by path, such as a list or a
// state file. Each look-up uses a tree of its own.
//
// With `.local -> store` and an empty `store`, the path `.local/state/s` leads to `store/state/s`,
// and both `store/state` and `store/state/s` are missing.
import { callersBase } from '../../directory/base.js';
import type { Directory } from '../../directory/handle.js';
import { WORKING_DIRECTORY } from '../../directory/working.js';
import type { ByteString } from '../../kernel/bytes.js';
import { Errno } from '../../kernel/errno.js';
import { runSync } from '../../kernel/drivers.js';
import { Watch } from '../watch.js';
import { AS_REALPATH, follow } from './follow.js';
import { Kind } from './node.js';
import { type Question, Tree } from './tree.js';

export interface Location {
  /** The path with its links resolved. It is relative to the starting directory where it can be. */
  path: ByteString;
  /** The same path from `/`. It is undefined if the starting directory's path cannot be found. */
  absolute?: ByteString;
  /** The paths that do not exist, from the highest missing directory down to `path` itself. */
  missing: ByteString[];
  isOnSmb: boolean;
}

/**
 * Returns where a path leads. A relative path starts at the directory `fd`, or else at
 * the working directory.
 *
 * On NFS and SMB the server is asked about each name, which renews the client's cache for the
 * `open` that follows. An SMB client can be made to forget a removed name only if `writes` is set:
 * see `forget` in `smb.ts`.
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
  // The caller's `open` will fail in the same way, and will report the error.
  if (errno < 0) return { path, missing: [], isOnSmb: false };
  const missing: ByteString[] = [];
  for (let each = node; each.parent && each.kind === Errno.ENOENT; each = each.parent) {
    missing.unshift(each.path);
  }
  const names = yield* tree.namesTo(node, true);
  const absolute = typeof names === 'number' ? undefined : `/${names.join('/')}`;
  return { path: node.path, absolute, missing, isOnSmb: node.parent?.mount.type === 'smb' };
}

export interface Place {
  /** The real path of the last name, which is not followed. */
  place: ByteString;
  /** The target of the link that is there, if any. */
  held: ByteString | undefined;
  /** The real paths of the links that the path leads through. */
  through: ByteString[];
}

/** Finds the place of each path from `dir`, whether or not anything is there. */
export function placesOf(paths: ByteString[], dir?: Directory): Place[] {
  const tree = new Tree(dir ? callersBase(dir.fd) : WORKING_DIRECTORY, new Watch(), 0, false);
  const rules = {
    scope: dir?.root ? 'root' : 'free',
    ignores: AS_REALPATH,
    keepsLast: true,
  } as const;
  const places: Place[] = [];
  runSync((calls) =>
    tree.ask(calls, [...paths.keys()], function* (at) {
      const { errno, node, passed } = yield* follow(tree, tree.start, paths[at], rules);
      const links = [...passed].filter((each) => each.kind === Kind.link && each !== node);
      places[at] = {
        // Whoever uses a path that could not be followed meets the same error.
        place: errno < 0 ? paths[at] : node.path,
        held: node.kind === Kind.link ? node.text : undefined,
        through: links.map(({ path }) => path),
      };
    }),
  );
  return places;
}
