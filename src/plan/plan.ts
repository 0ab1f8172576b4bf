// Decides all that a batch is to do, before anything is written. The lists must have been read, and
// the tree must be fresh.
//
// Take `bin/app -> ../cur/app` and `cur -> r2`, with `parents`, `replace` and `mustExist`, where
// the disk has `cur -> r1` and no `bin`. The verdicts are `create` and `repoint`. The steps are to
// make `bin`, then `bin/app`, and then to repoint `cur`. `../cur/app` is judged through the new
// `cur`, so in `r2`.
import { constants } from 'node:fs';
import type { Base } from '../directory/base.js';
import type { Fault } from '../errors/explain.js';
import { IS_LINUX } from '../kernel/addon.js';
import type { Calls } from '../kernel/calls.js';
import type { Task } from '../run/drivers.js';
import type { Watch } from '../run/watch.js';
import type { Node } from '../tree/node.js';
import { Tree } from '../tree/tree.js';
import type { EnsureOptions } from '../types/links.js';
import { guardBackup, mayBeSubvolumeStub, planBackup } from './backups.js';
import { claim } from './claim.js';
import { crossingOf, decide, writeFault } from './decide.js';
import { locate } from './locate.js';
import {
  backupInTwoSteps,
  type Entry,
  entryAt,
  type Group,
  type LinkList,
  type PlanOptions,
  type Step,
  stepFor,
} from './model.js';
import { addDirectory, withdrawParents } from './parents.js';
import { makeRelative, refuseAmbiguous } from './relative.js';
import { planRemovals, removalSteps } from './removals.js';
import { checkTargets } from './targets.js';

/** The links that are wanted and, for an update, those that were. */
export interface Lists {
  before?: LinkList;
  after: LinkList;
}

export function treeFor(base: Base, watch: Watch, { durable, dryRun }: EnsureOptions): Tree {
  const access = constants.W_OK | constants.X_OK | (durable ? constants.R_OK : 0);
  return new Tree(base, watch, access, !dryRun);
}

/**
 * Gives every entry a verdict or a fault, and writes nothing. Returns the steps in the order to
 * take them, which hold only if no entry has a fault.
 */
export function* plan(
  calls: Calls,
  tree: Tree,
  { before, after }: Lists,
  options: PlanOptions,
): Task<Step[]> {
  const { entries } = after;

  // 1. Find the place of each entry. In an update this sets `tree.removed`, and counts those as gone.
  tree.movesDirectories = options.backup === true;
  let own: Set<Node> | undefined;
  if (before) own = yield* planRemovals(calls, tree, { before, after }, options);
  else yield* locate(calls, tree, after);

  // 2. Put each entry in the tree as a planned link, and rewrite relative targets.
  yield* claim(calls, tree, after.groups);
  const forward = options.relative ? yield* makeRelative(calls, tree, entries, options) : [];

  // 3. Decide each entry by what is in its place.
  yield* tree.ask(calls, entries, (entry) => decide(tree, entry, options, own));
  if (forward.length > 0) yield* tree.ask(calls, forward, (entry) => refuseAmbiguous(tree, entry));

  // 4. Refuse paths through links that change.
  const crossings: [Group, Fault][] = [];
  yield* tree.each(after.groups, (group) => {
    const fault = group.passed && crossingOf(tree, group);
    if (fault) crossings.push([group, fault]);
  });
  yield* tree.each(crossings, ([group, fault]) =>
    group.entries.forEach((entry) => (entry.fault = fault)),
  );

  // 5. List the steps: the removals, then each link after its missing directories. Name the backups.
  const steps = before ? yield* removalSteps(tree, before) : [];
  const obstructed: Entry[] = [];
  yield* tree.each(entries, (entry) => {
    const { action, fault, place, group } = entry;
    if (fault) {
      if (fault.cure?.option === 'backup') obstructed.push(entry);
    } else if (action === 'keep') {
      // This entry was taken for a repeat of another by inode numbers, which some file systems hand
      // out twice. So a step checks that its link is there.
      if (place && entryAt(tree, place)?.node !== place) steps.push(stepFor('keep', entry));
    } else {
      const refusal = writeFault(group, options);
      if (refusal) return void (entry.fault = refusal);
      if (group.existing !== group.directory) addDirectory(tree, entry.directory, entry, steps);
      if (action === 'backup') obstructed.push(entry);
      steps.push(entry);
    }
  });
  if (obstructed.length > 0) {
    // From here on directories may move even without `backup`, so that one which would be refused
    // is not advised.
    tree.movesDirectories = true;
    yield* tree.ask(calls, obstructed, (entry) => planBackup(tree, entry));
    yield* tree.ask(calls, obstructed, (entry) => guardBackup(tree, entry));
  }

  // 6. Judge the targets, now that the tree is as it will be. This clears `survey.access`.
  if (options.mustExist || options.contained) {
    // An entry with a fault has no step, and still counts as in place.
    const changesNothing = steps.length === 0 && !entries.some(({ fault }) => fault);
    yield* checkTargets(calls, tree, after, options, changesNothing);
  }
  if (options.mustExist && !options.parents) yield* withdrawParents(calls, tree, entries);
  if (!obstructed.some(cannotExchange)) return steps;
  return steps.flatMap((step) => (cannotExchange(step) ? backupInTwoSteps(step) : step));
}

const cannotExchange = ({ action, directory, entry }: Step): boolean =>
  action === 'backup' &&
  (!IS_LINUX || mayBeSubvolumeStub(entry.node.status) || directory.mount.isRemote);
