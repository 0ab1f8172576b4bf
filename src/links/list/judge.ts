// Judges a link that a listing has found: what following it gives, and whether it leads outside
// the starting directory.
import type { ByteString } from '../../kernel/bytes.js';
import { Errno } from '../../kernel/errno.js';
import { follow } from '../tree/follow.js';
import type { Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import type { LinkInfo } from '../types.js';
import { type Destination, pointsInto } from './into.js';
import { Trouble } from './trouble.js';

const STATES = new Map<number, LinkInfo['state']>([
  [0, 'ok'],
  [Errno.ENOENT, 'dangling'],
  [Errno.ENOTDIR, 'dangling'],
  [Errno.ENAMETOOLONG, 'dangling'],
  [Errno.ELOOP, 'loop'],
  [Errno.EACCES, 'unknown'],
  [Errno.EPERM, 'unknown'],
  [Errno.EXDEV, 'unknown'],
]);

/** Undefined for an errno that says nothing about the link, such as EIO. */
export const stateOf = (errno: number): LinkInfo['state'] | undefined => STATES.get(errno);

/** A link that was found, and the verdict on it. */
export interface Found extends Pick<LinkInfo, 'state' | 'outside'> {
  path: ByteString;
  target: ByteString;
  /** Another link that this link leads through, and whose target leaves the starting directory. */
  exit?: Node;
}

/**
 * Judges the link, unless `into` is given and the link does not point there. Returns whether the
 * link belongs in the listing.
 */
export function* judgeIfWanted(
  tree: Tree,
  link: Node,
  found: Found,
  isReached: boolean,
  into: Destination | undefined,
): Question<boolean> {
  const wanted = into ? yield* pointsInto(tree, link, into) : true;
  const errno = wanted === true ? yield* judge(tree, link, found, isReached) : wanted;
  if (errno !== false && errno < 0) throw new Trouble(errno, found.path, 'follow link');
  return errno !== false;
}

/**
 * Gives the link its verdict. `isReached` says that the kernel has followed the link to its end.
 * Returns zero, or the errno of a look that failed for a reason which says nothing about the link.
 */
function* judge(tree: Tree, link: Node, found: Found, isReached: boolean): Question<number> {
  const { directory, name } = link;
  const { scope } = tree.base;
  let errno = Errno.EXDEV;
  if ((yield* tree.depthOf(directory)) >= 0) {
    const walk = yield* follow(tree, directory, name, { scope: 'beneath' });
    errno = walk.errno;
    if (errno === Errno.EXDEV && walk.rest.link !== link) found.exit = walk.rest.link;
  }
  found.outside = errno === Errno.EXDEV;
  if (found.outside && scope !== 'beneath') {
    errno = isReached ? 0 : (yield* follow(tree, directory, name, { scope })).errno;
  }
  const state = stateOf(errno);
  if (state) found.state = state;
  return state ? 0 : errno;
}
