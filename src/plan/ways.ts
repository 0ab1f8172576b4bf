// Says which names on an entry's path a complete plan changes. A path through such a name leads to
// one place before the batch and to another after it, which matters to whoever stores that path.
import type { Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import { type Entry, entryAt, type Group } from './model.js';

/** Returns the canonical nodes on the group's path that the batch removes, makes or replaces. */
export const changedOnWay = (tree: Tree, { passed = [] }: Group): Node[] =>
  passed
    .map((node) => tree.canonical(node))
    .filter((node) => tree.removed?.has(node) || entryAt(tree, node)?.writes);

/** Returns the new entry that moves aside a directory which the link of `old` is in or below. */
export function backupAbove(tree: Tree, old: Entry): Entry | undefined {
  for (let above = old.node.parent; above?.parent; above = above.parent) {
    const entry = entryAt(tree, above);
    if (entry?.action === 'backup') return entry;
  }
  return undefined;
}
