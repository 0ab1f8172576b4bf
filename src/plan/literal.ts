// With `relative: 'literal'`, a link stores the way to its target as written, links and all.
import type { ByteString } from '../kernel/bytes.js';
import { Errno } from '../kernel/errno.js';
import { namesOf } from '../kernel/path.js';
import { follow, type Way } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import { PENDING, type Tree } from '../tree/tree.js';
import type { Entry } from './model.js';

/** A target as a directory with no link on the way to it, and the names to follow from there. */
export interface Anchored {
  top: Node;
  names: ByteString[];
}

/** Gives an errno for a target that leaves a `beneath` handle, or PENDING. */
export function anchorTarget(tree: Tree, target: ByteString, way: Way): Anchored | number {
  if (way.scope === 'beneath') {
    const { errno } = follow(tree, tree.start, target, way);
    if (errno !== 0 && errno !== Errno.ELOOP) return errno;
  }
  const names = namesOf(target);
  let top = tree.start;
  let at = 0;
  if (target.startsWith('/') && way.scope === 'free') {
    const length = partThatLeadsToStart(tree, names, way);
    if (length === undefined) return PENDING;
    if (length < 0) top = tree.root;
    else at = length;
  }
  for (; names[at] === '..'; at++) if (way.scope === 'free') top = top.up();
  return { top, names: names.slice(at) };
}

/** How many names of an absolute path it takes to get there: -1 if none do, undefined while pending. */
function partThatLeadsToStart(tree: Tree, names: ByteString[], way: Way): number | undefined {
  if (!tree.entered(tree.start)) return undefined;
  for (let length = 0, node = tree.root; ; length++) {
    if (!tree.entered(node)) return undefined;
    if (tree.isStart(node)) return length;
    if (length === names.length || tree.errnoUnder(node) < 0) return -1;
    const trail = follow(tree, node, `${names[length]}/`, way);
    if (trail.errno !== 0) return trail.errno === PENDING ? undefined : -1;
    node = trail.node;
  }
}

/** ELOOP if the link would lead to or through itself, zero if not, or PENDING. */
export function namesItself(tree: Tree, { node }: Entry, stored: ByteString, way: Way): number {
  // What is no link is left to the guard on backups, which has its own words.
  if (node.text === stored || (node.kind !== Kind.link && node.kind >= 0)) return 0;
  const names = stored.split('/');
  if (names[0] === node.name) return Errno.ELOOP;
  if (names.pop() !== node.name) return 0;
  const { errno, node: directory } = follow(tree, node.directory, `${names.join('/')}/`, way);
  if (errno !== 0) return errno === PENDING ? PENDING : 0;
  if (!tree.entered(directory)) return PENDING;
  return tree.slotOf(directory.child(node.name)) === tree.slotOf(node) ? Errno.ELOOP : 0;
}
