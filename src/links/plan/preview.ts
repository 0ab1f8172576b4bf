// Shows a finished plan to a caller that keeps a record of its links, as the command's state file
// does. Every place is a real path, from the starting directory or from `/`.
import type { ByteString } from '../../kernel/bytes.js';
import { Errno } from '../../kernel/errno.js';
import { allPlanned, follow } from '../tree/follow.js';
import type { Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import { entryAt, type LinkList, NOWHERE } from './model.js';

export interface NewLink {
  /** The link's directory. It is empty or ends in a slash. */
  directory: ByteString;
  name: ByteString;
  target: ByteString;
  /** Whether the batch gives the link this target, as opposed to finding it there. */
  isMade: boolean;
  /** The name, in the same directory, of the backup that the batch makes. */
  backup: ByteString | undefined;
}

export interface OldLink {
  isInPlace: boolean;
  /** Its directory is there, and has nothing of that name. */
  isGone: boolean;
  isRemoved: boolean;
  /** The index of the new link at the same place. */
  heir: number | undefined;
}

export class Preview {
  constructor(
    private readonly tree: Tree,
    private readonly lists: { before?: LinkList; after: LinkList },
  ) {}

  /** Undefined if an earlier entry names the same link. After the writes, it says what was done. */
  link(index: number): NewLink | undefined {
    const entry = this.lists.after.entries[index];
    const { place, name, target, action, backup } = entry;
    if (place && (entryAt(this.tree, place) ?? entry).index !== index) return undefined;
    const { via, path } = entry.directory.asDir;
    const isMade = action !== 'keep' && entry.previous !== target;
    return { directory: via + path, name, target, isMade, backup };
  }

  old(index: number): OldLink {
    const { node, isInPlace, action } = (this.lists.before as LinkList).entries[index];
    const heir = node === NOWHERE ? undefined : entryAt(this.tree, node)?.index;
    return { isInPlace, isGone: node.kind === Errno.ENOENT, isRemoved: action === 'remove', heir };
  }
}

export interface Diversion {
  /** Where the path will lead, from `/`. Undefined if no file could be there. */
  to: ByteString | undefined;
}

/**
 * Says where an absolute path that is not in the list will lead once the batch is in place. Returns
 * undefined if the batch changes nothing that the path passes through or names.
 */
export function* diversionOf(tree: Tree, path: ByteString): Question<Diversion | undefined> {
  const rules = { scope: 'free', ignores: [Errno.ENOENT], planned: allPlanned } as const;
  const { errno, node, passed } = yield* follow(tree, tree.start, path, rules);
  const isChanged = (each: Node): unknown =>
    tree.removed?.has(tree.canonical(each)) || entryAt(tree, each)?.writes;
  const isTaken = node.parent !== undefined && tree.isSpokenFor(node);
  if (!isTaken && ![...passed].some(isChanged)) return undefined;
  const names = yield* tree.namesTo(node, true);
  const isUsable = errno === 0 && !isTaken && typeof names !== 'number';
  return { to: isUsable ? `/${names.join('/')}` : undefined };
}
