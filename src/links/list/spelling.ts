// Compares paths, allowing for a file system that takes `Docs` and `docs` for the same name.
import { foldCase } from '../../kernel/bytes.js';
import type { Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';

/**
 * Returns whether `node` is at or under `place`, or an errno if the two cannot be
 * compared. Neither has to exist.
 */
export function* isAtOrUnder(tree: Tree, node: Node, place: Node): Question<boolean | number> {
  const both = yield* tree.namesToBoth(node, place);
  if (typeof both === 'number') return both;
  const [names, wanted] = both;
  const lastOther = wanted.findLastIndex((name, at) => name !== names[at]);
  if (lastOther < 0) return true;
  if (wanted.some((name, at) => foldCase(name) !== foldCase(names[at] ?? ''))) return false;

  const one = above(node, names.length - 1 - lastOther);
  const other = above(place, wanted.length - 1 - lastOther);
  while (![one, other].map((each) => isIdentified(tree, each)).every(Boolean)) yield;
  return one.status !== undefined && isRespelling(one.status.identity, other);
}

/** Whether a path that differs from `node`'s only in case, and has this identity, is `node`. */
export const isRespelling = (identity: string, node: Node): boolean =>
  // SMB may give each spelling its own inode number.
  node.status !== undefined &&
  (node.status.identity === identity || (node.parent ?? node).mount.type === 'smb');

/** Whether the node has its status, or is known to have none. If not, a look is queued. */
export const isIdentified = (tree: Tree, node: Node): boolean =>
  node.parent ? tree.examined(node) : tree.entered(node);

function above(node: Node, levels: number): Node {
  for (; levels > 0; levels--) node = node.up();
  return node;
}
