import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Task } from '../run/drivers.js';
import { Watch } from '../run/watch.js';
import { hasTwinOnItsWay } from '../tree/aliases.js';
import type { Tree } from '../tree/tree.js';
import { isSpokenFor } from './backups.js';
import { type Entry, LinkList, type PlanOptions, type Step } from './model.js';
import { type Lists, plan, treeFor } from './plan.js';

const IGNORES_CASE =
  'the batch has a name that differs from one of its own only in case or Unicode form, ' +
  'and this file system takes them for one';

/**
 * Plans one entry from a fresh look, after its step met `errno` because the tree had changed. A copy
 * with the new verdict takes its place in `lists`.
 */
export function* planAgain(
  calls: Calls,
  oldTree: Tree,
  lists: Lists,
  old: Entry,
  { replace, backup, parents, contained, owner, keepOwners }: PlanOptions,
  errno: number,
): Task<{ entry: Entry; steps: Step[] }> {
  const isRemoval = old.action === 'remove';
  const [before, after] = [new LinkList(), new LinkList()];
  const entry = addCopy(isRemoval ? before : after, old, old.target);
  if (old.previous !== undefined && !replace) addCopy(before, old, old.previous);

  // What is in the way may be this call's own work, under the other spelling.
  const wary = errno === Errno.EEXIST && hasTwinOnItsWay(old.node);
  const options = {
    replace: replace && !wary,
    backup: backup && !wary,
    parents,
    contained,
    owner,
    keepOwners,
  };
  const tree = treeFor(oldTree.base, new Watch(), options);
  const steps = yield* plan(calls, tree, { before, after }, options, {
    keeping: false,
    isReserved: (name) => name !== old.backup && isSpokenFor(oldTree, old, name),
  });
  if (wary && (entry.fault || entry.node.path !== old.node.path)) {
    entry.fault = { errno: Errno.EEXIST, reason: IGNORES_CASE };
  }
  const list = isRemoval ? (lists.before as LinkList) : lists.after;
  list.entries[old.index] = entry;
  return { entry, steps: steps.filter((step) => step.entry === entry) };
}

function addCopy(list: LinkList, old: Entry, target: string): Entry {
  const copy = list.add(old.index, old.givenPath, old.path, old.givenTarget);
  copy.retarget(target);
  return copy;
}
