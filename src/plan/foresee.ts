// Works out where a path that is not in the list will lead once the batch is in place. The plan
// must be complete. The command needs this for its state file: if the list has `.local -> store`,
// then `.local/state` is diverted to `store/state`.
import type { ByteString } from '../kernel/bytes.js';
import { Errno } from '../kernel/errno.js';
import { allPlanned, follow } from '../tree/follow.js';
import type { Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import { type Entry, entryAt, type Step } from './model.js';

export interface Diversion {
  /**
   * Where the path will lead, with links resolved. Undefined if no file could be
   * there, as in a loop.
   */
  path: ByteString | undefined;
  /** The links that the path passes through and that the batch makes, repoints or removes. */
  entries: Entry[];
  /** Set if a link that the batch will remove is still at `path`, or at a directory above it. */
  awaitsRemoval: boolean;
  /** The path of a link that is passed through, and that will lead to a missing directory. */
  danglingLink: ByteString | undefined;
}

/** Returns undefined if the batch changes nothing that `path` passes through or names. */
export function* diversionOf(
  tree: Tree,
  steps: Step[],
  path: ByteString,
): Question<Diversion | undefined> {
  const rules = { scope: 'free', ignores: [Errno.ENOENT], planned: allPlanned } as const;
  const { errno, node, passed } = yield* follow(tree, tree.start, path, rules);
  const way = [...passed].map((each) => tree.canonical(each));
  const isRemoved = (each: Node): boolean => tree.removed?.has(tree.canonical(each)) === true;
  const made = way.flatMap((each) => entryAt(tree, each) ?? []).filter(({ writes }) => writes);
  const removals = way.some(isRemoved) ? steps.filter(({ action }) => action === 'remove') : [];
  const gone = removals.filter(({ entry }) => way.includes(tree.canonical(entry.node)));
  const entries = [...made, ...gone.map(({ entry }) => entry)];
  const isTaken = node.parent !== undefined && tree.isSpokenFor(node);
  if (entries.length === 0 && !isTaken) return undefined;

  let awaitsRemoval = false;
  for (let each = node; each.parent; each = each.parent) awaitsRemoval ||= isRemoved(each);
  const isUsable = errno === 0 && node.parent !== undefined && !isTaken;
  const strict = yield* follow(tree, tree.start, path, { scope: 'free', planned: allPlanned });
  const lacksDirectory = strict.errno === Errno.ENOENT && strict.rest.hasName;
  const danglingLink = lacksDirectory ? strict.rest.link?.path : undefined;
  return { path: isUsable ? node.path : undefined, entries, awaitsRemoval, danglingLink };
}

/**
 * Sorts the steps so that a file can still be found after a kill. `way` has the links that the
 * file's path passes through. Those links are the last to be removed and, if the file does not
 * exist yet, the first to be made.
 */
export function orderAround(way: Entry[], steps: Step[], isNewFile: boolean): void {
  const rank = ({ action, entry }: Step): number => {
    if (action === 'remove') return way.includes(entry) ? 1 : 0;
    if (!isNewFile || action === 'mkdir') return 2;
    return way.includes(entry) ? 3 : 4;
  };
  steps.sort((a, b) => rank(a) - rank(b));
}
