// The `into` of a listing.
import { type ByteString, foldCase } from '../kernel/bytes.js';
import { Errno } from '../kernel/errno.js';
import { withoutTrailingSlashes } from '../kernel/path.js';
import { AS_REALPATH, follow, type Walk } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import { isAtOrUnder } from './spelling.js';
import { Trouble } from './trouble.js';

export interface Destination {
  /** As a name that may be a link, and with that link followed. */
  places: Node[];
  /** The links that the path passes through. */
  links: Node[];
}

/**
 * The place that a path names, whether or not anything is there. A link at its end is not followed.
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
  // What a link out of a confined handle leads to is not looked at, but it can be named.
  if (errno === Errno.EXDEV) return { places: [named.node], links };
  if (errno !== 0) throw trouble(errno);
  return { places: [...new Set([named.node, node])], links };
}

/**
 * Whether the link's own target is at or under the destination, or an errno. Where that leads on to
 * is no matter.
 */
export function* pointsInto(tree: Tree, link: Node, into: Destination): Question<boolean | number> {
  const namesakes = into.links.filter(({ name }) => foldCase(name) === foldCase(link.name));
  const isOnTheWay = yield* isAnyUnder(tree, [link], namesakes);
  if (typeof isOnTheWay === 'number') return isOnTheWay;
  if (isOnTheWay) return false;

  const names = link.text.split('/');
  while (names.length > 1 && ['', '.'].includes(names[names.length - 1])) names.pop();
  // After its last `..` a target only goes down, though a link on the way may lead elsewhere.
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
