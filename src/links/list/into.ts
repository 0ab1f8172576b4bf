// The `into` option of a listing, which keeps only the links that point at or under a given path.
import { type ByteString, foldCase } from '../../kernel/bytes.js';
import { Errno } from '../../kernel/errno.js';
import { withoutTrailingSlashes } from '../../kernel/path.js';
import { AS_REALPATH, follow, type Walk } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import { isAtOrUnder } from './spelling.js';
import { Trouble } from './trouble.js';

export interface Destination {
  /** The node that the path names and, if that is a link, the node that it leads to. */
  places: Node[];
  /** The links that the path passes through. */
  links: Node[];
}

/**
 * Finds the place that a path names, whether or not anything is there. A link at the end of
 * the path is not followed.
 */
export const placeOf = (tree: Tree, path: ByteString): Question<Walk> =>
  follow(tree, tree.start, withoutTrailingSlashes(path), {
    scope: tree.base.scope,
    ignores: AS_REALPATH,
    keepsLast: true,
  });

export function* findDestination(tree: Tree, path: ByteString): Question<Destination> {
  const trouble = (errno: number): Trouble => new Trouble(errno, path, 'look for links into');
  if (path === '') throw trouble(Errno.ENOENT);
  const named = yield* placeOf(tree, path);
  if (named.errno !== 0) throw trouble(named.errno);
  const rules = { scope: tree.base.scope, ignores: AS_REALPATH };
  const { errno, node, passed } = yield* follow(tree, tree.start, path, rules);
  const links = [...passed].filter(({ kind }) => kind === Kind.link);
  // A link that leads out of a confined handle is not followed, but targets can still name it.
  if (errno === Errno.EXDEV) return { places: [named.node], links };
  if (errno !== 0) throw trouble(errno);
  return { places: [...new Set([named.node, node])], links };
}

/**
 * Returns whether the link's own target is at or under the destination, or else an errno. If the
 * target is itself a link, where that second link leads does not matter. A link that the `into`
 * path itself passes through never counts, so that clearing out the links found leaves that path.
 */
export function* pointsInto(tree: Tree, link: Node, into: Destination): Question<boolean | number> {
  const namesakes = into.links.filter(({ name }) => foldCase(name) === foldCase(link.name));
  const isOnTheWay = yield* isAnyUnder(tree, [link], namesakes);
  if (typeof isOnTheWay === 'number') return isOnTheWay;
  if (isOnTheWay || link.text === '') return false;

  const names = link.text.split('/');
  while (names.length > 1 && ['', '.'].includes(names[names.length - 1])) names.pop();
  // After its last `..` a target only goes down, though a link in that part may lead elsewhere.
  const descent = names.slice(0, names.lastIndexOf('..') + 1).join('/').length;
  const named = new Set<Node>();
  const { errno, node } = yield* follow(tree, link.directory, names.join('/') || '/', {
    scope: tree.base.scope,
    ignores: AS_REALPATH,
    keepsLast: true,
    onOwnLink: (passed, end) => end > descent && named.add(passed),
  });
  if (errno === 0) named.add(node);
  else if (errno !== Errno.EXDEV && errno !== Errno.ELOOP) return errno;
  return yield* isAnyUnder(tree, named, into.places);
}

function* isAnyUnder(
  tree: Tree,
  nodes: Iterable<Node>,
  places: Node[],
): Question<boolean | number> {
  for (const node of nodes) {
    for (const place of places) {
      const isUnder = yield* isAtOrUnder(tree, node, place);
      if (isUnder !== false) return isUnder;
    }
  }
  return false;
}
