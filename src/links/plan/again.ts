// When another writer interferes with a step, the step's entry is planned again with the same
// options. The step must have changed nothing. The new plan uses a fresh tree, which consults the
// original tree about the rest of the batch.
//
// Say `cur` was to be created, and another process has just put a file there. The fresh tree sees
// that file, so the new verdict is `backup`. Without the `backup` option, the entry gets a fault.
import type { Calls } from '../../kernel/calls.js';
import type { Task } from '../../kernel/drivers.js';
import { Watch } from '../watch.js';
import { namesakesOf } from '../tree/aliases.js';
import { Kind, type Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import { type Entry, LinkList, type PlanOptions, type Role, type Step } from './model.js';
import { type Lists, plan, treeFor } from './plan.js';

/** Plans the entry `old` again. A copy of it, with the new verdict, replaces it in `lists`. */
export function* planAgain(
  calls: Calls,
  earlier: Tree,
  lists: Lists,
  old: Entry,
  options: PlanOptions,
): Task<{ entry: Entry; steps: Step[] }> {
  const [before, after] = [new LinkList(), new LinkList()];
  const copy = (list: LinkList, target: string, path = old.path): Entry =>
    list.add(old.index, old.givenPath, path, target);
  const isRemoval = old.action === 'remove';
  const entry = isRemoval ? copy(before, old.target) : copy(after, old.givenTarget);
  if (old.previous !== undefined && !options.replace) {
    // A recorded link is the caller's only at its real place, wherever its path leads by now.
    copy(before, old.previous, options.roles ? old.giveNode().path : old.path);
  }
  const roles: Role[] | undefined = options.roles && [];
  if (roles) roles[old.index] = { isOwn: true, isListed: !isRemoval };
  withdraw(earlier, old);

  const tree = treeFor(earlier.base, new Watch(), options);
  tree.earlier = earlier;
  yield* tree.ask(calls, namesakesOf(old.node), (namesake) =>
    identify(tree, tree.mirror(namesake)),
  );
  const steps = yield* plan(
    calls,
    tree,
    { before, after },
    { ...options, beforeIsStored: true, roles },
  );
  const { entries } = isRemoval ? (lists.before as LinkList) : lists.after;
  entries[old.index] = entry;
  return { entry, steps: steps.filter((step) => step.entry === entry) };
}

function withdraw(tree: Tree, entry: Entry): void {
  for (const node of [entry.giveNode(), tree.canonical(entry.node)]) {
    if (node.planned === entry) node.planned = undefined;
  }
  if (entry.backup) tree.backups?.delete(tree.canonical(entry.directory.child(entry.backup)));
}

/**
 * Looks up a node whose path is another spelling of the entry's path, or of a directory above it.
 * What blocks the entry may be something that this batch made under that spelling. Once both nodes
 * have been looked up, the tree can tell whether they are the same thing on disk.
 */
function* identify(tree: Tree, node: Node | undefined): Question<void> {
  if (!node) return;
  while (!tree.examined(node) || !tree.knows(node)) yield;
  while (node.kind === Kind.directory && !tree.entered(node)) yield;
}
