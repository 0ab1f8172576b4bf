// What becomes of following a link that was found. Each function gives PENDING until it can tell.
import type { ByteString } from '../kernel/bytes.js';
import { Errno } from '../kernel/errno.js';
import { withoutTrailingSlashes } from '../kernel/path.js';
import { AS_REALPATH, follow, type Trail, type Way } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import { PENDING, type Tree } from '../tree/tree.js';
import type { LinkInfo } from '../types.js';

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

/** A link that was found, and how far it has been followed. */
export interface Found {
  node: Node;
  /** From the top of the listing. */
  path: ByteString;
  isSound: boolean;
  trail: Trail | undefined;
  outside: boolean;
}

const BENEATH: Way = { scope: 'beneath' };

/** Sets `outside` too. Gives the errno of a look that failed for a reason which says nothing about the link. */
export function stateOf(tree: Tree, link: Found): LinkInfo['state'] | number {
  const { directory, name } = link.node;
  const { scope } = tree.base;
  let errno = Errno.EXDEV;
  if (link.trail) {
    errno = link.trail.resume().errno;
  } else {
    const depth = tree.depthOf(directory);
    if (depth === undefined) return PENDING;
    link.outside = depth < 0;
    if (link.isSound && scope === 'free' && depth < 0) return 'ok';
    if (depth >= 0) errno = (link.trail = follow(tree, directory, name, BENEATH)).errno;
  }
  if (errno === Errno.EXDEV) {
    link.outside = true;
    if (scope !== 'beneath') errno = (link.trail = follow(tree, directory, name, { scope })).errno;
  }
  if (errno !== PENDING) link.trail = undefined;
  return STATES.get(errno) ?? errno;
}

/** The place that `into` names: as a name that may be a link, and with that link followed. */
export interface Destination {
  named: Node;
  resolved: Node;
  /** The links that the path passes through. */
  links: Node[];
}

export function findDestination(tree: Tree, path: ByteString): Destination | number {
  const way = { scope: tree.base.scope, ignores: AS_REALPATH };
  const named = follow(tree, tree.start, withoutTrailingSlashes(path), { ...way, keepsLast: true });
  const resolved = follow(tree, tree.start, path, way);
  if (named.errno !== 0) return named.errno;
  const links = resolved.passed.filter(({ kind }) => kind === Kind.link);
  // What a link out of a confined handle leads to is not looked at, but it can be named.
  if (resolved.errno === Errno.EXDEV) return { named: named.node, resolved: named.node, links };
  return resolved.errno || { named: named.node, resolved: resolved.node, links };
}

/** Whether the link's own target is at or under the destination. Where that leads on to is no matter. */
export function pointsInto(tree: Tree, link: Node, into: Destination): boolean | number {
  const way = { scope: tree.base.scope, ignores: AS_REALPATH, keepsLast: true };
  for (const passed of into.links) {
    const isPassed = passed.name === link.name && isAtOrUnder(tree, link, passed);
    if (isPassed !== false) return isPassed === true ? false : isPassed;
  }
  const names = link.text.split('/');
  // After its last `..` a target only goes down, though a link on the way may lead elsewhere.
  const descent = names.lastIndexOf('..') + 1;
  for (let end = names.length; end > 0 && end >= descent; end--) {
    const name = names[end - 1];
    if (end > 1 && (name === '' || name === '.')) continue;
    const start = names.slice(0, end).join('/') || '/';
    const { errno, node } = follow(tree, link.directory, start, way);
    if (errno === Errno.EXDEV || errno === Errno.ELOOP) continue;
    if (errno !== 0) return errno;
    const isLast = names.slice(end).every((rest) => rest === '' || rest === '.');
    if (!isLast && node.text === '') continue;
    for (const place of [into.named, into.resolved]) {
      const under = isAtOrUnder(tree, node, place);
      if (under !== false) return under;
    }
  }
  return false;
}

function isAtOrUnder(tree: Tree, node: Node, place: Node): boolean | number {
  const names = tree.namesToBoth(node, place);
  if (typeof names === 'number') return names;
  const [inner, outer] = names;
  return outer.every((name, at) => name === inner[at]);
}
