// The facts that `whose-tree.ts` gathers and judges, and `whose-tree-messages.ts` puts in words.
import type { Contents, RecordedTree } from './recorded-trees.js';

/** What is known about one tree that the state file records, compared with where the run works. */
export interface Facts {
  /**
   * `here` if the run works in the recorded tree and `acrossRoot` is false. `unknown` if that
   * tree's path cannot be worked out. Any other value says whether that tree still holds its links.
   */
  there: 'here' | 'unknown' | Contents;
  /** Only one of the state file and the run has --root, so the paths would mean other places. */
  acrossRoot: boolean;
  /** The run works from a directory above the tree, and no -C, --root or --fd asked for that. */
  fromAbove: boolean;
  /**
   * The tree is a home, the state file is only read, and no --expand-home asks for $HOME. The run
   * may then use the recorded home, which matters because sudo changes $HOME.
   */
  anyHome: boolean;
  /** The tree is a home, and $HOME has the same path, though that directory may be missing. */
  sameHome: boolean;
  /**
   * A link with the same path and target as one of the tree's links exists where the run works.
   * This is looked up only if the tree is elsewhere, and `onlyRead` or `uninstall` is set.
   */
  linksHere: boolean;
  /** The state file was given to --from or --prune, not --state, so the run will not rewrite it. */
  onlyRead: boolean;
  uninstall: boolean;
}

export type Finding = Facts & { tree: RecordedTree };
