// Decides everything that a batch is to do, before any step is taken. The lists must have been
// read, and the tree must be fresh.
//
// Planning only reads the disk, with one exception. On SMB, unless this is a dry run, `forget` in
// `links/tree/smb.ts` tries to hard-link a cached name that the directory does not list to a spare name,
// and then unlinks that spare name.
//
// Take `bin/app -> ../cur/app` and `cur -> r2`, with `parents`, `replace` and `mustExist`, where
// the disk has `cur -> r1` and no `bin`. The verdicts are `create` and `repoint`. The steps are to
// make `bin`, then `bin/app`, and then to repoint `cur`. The target `../cur/app` is judged through
// the new `cur`, so `app` must exist in `r2`.
import { constants } from 'node:fs';
import type { Base } from '../../directory/base.js';
import type { Fault } from '../../errors/explain.js';
import { HAS_RENAME_FLAGS } from '../../kernel/addon.js';
import type { Calls } from '../../kernel/calls.js';
import type { Task } from '../../kernel/drivers.js';
import type { Watch } from '../watch.js';
import type { Node } from '../tree/node.js';
import { Tree } from '../tree/tree.js';
import type { EnsureOptions } from '../types.js';
import { guardBackup, mayBeSubvolumeStub, planBackup } from './backups.js';
import { refuseBroken } from './broken.js';
import { claim } from './claim.js';
import { crossingOf, decide, writeFault } from './decide.js';
import { locate } from './locate.js';
import { refuseLoops } from './loops.js';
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
import { encodingFault } from './result.js';
import { checkTargets } from './targets.js';

/** `after` has the links that are wanted. In an update, `before` has the old list. */
export interface Lists {
  before?: LinkList;
  after: LinkList;
}

export function treeFor(base: Base, watch: Watch, { durable, dryRun }: EnsureOptions): Tree {
  const access = constants.W_OK | constants.X_OK | (durable ? constants.R_OK : 0);
  return new Tree(base, watch, access, !dryRun);
}

/**
 * Gives every entry a verdict or a fault. Returns the steps in the order in which to take them. The
 * steps are valid only if no entry has a fault.
 */
export function* plan(
  calls: Calls,
  tree: Tree,
  { before, after }: Lists,
  options: PlanOptions,
): Task<Step[]> {
  const { entries } = after;

  // 1. Find the place of each entry. An update sets `tree.removed`, and treats those links as gone.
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

  // 5. List the steps: the removals, then each link after its missing directories. Name backups.
  const steps = before ? yield* removalSteps(tree, before) : [];
  const obstructed: Entry[] = [];
  yield* tree.each(entries, (entry) => {
    const { action, fault, place, group } = entry;
    if (fault) {
      if (fault.cure?.option === 'backup') obstructed.push(entry);
    } else if (action === 'keep') {
      // Two entries count as one link if they have the same last name and their directories have
      // the same inode number. The later entry then writes nothing. But some file systems give two
      // directories one number, so a step checks that the later entry's link really exists.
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
    // Plan the backups even without the `backup` option, so that no fault advises a backup that
    // would be refused. Directories therefore count as movable from here on.
    tree.movesDirectories = true;
    yield* tree.ask(calls, obstructed, (entry) => planBackup(tree, entry));
    yield* tree.ask(calls, obstructed, (entry) => guardBackup(tree, entry));
  }

  // 6. Judge the targets, now that the tree is as it will be. This clears `survey.access`.
  if (options.mustExist || options.contained) {
    // An entry with a fault has no step, but the tree still counts its link as in place.
    const changesNothing = steps.length === 0 && !entries.some(({ fault }) => fault);
    yield* checkTargets(calls, tree, after, options, changesNothing);
  }
  if (options.refusesBroken) yield* refuseBroken(calls, tree, entries, options);
  yield* refuseLoops(calls, tree, entries);
  if (options.encoding) {
    yield* tree.each(entries, (it) => (it.fault ??= encodingFault(it, options)));
  }
  if (options.mustExist && !options.parents) yield* withdrawParents(calls, tree, entries);
  if (!obstructed.some(cannotExchange)) return steps;
  return steps.flatMap((step) => (cannotExchange(step) ? backupInTwoSteps(step) : step));
}

const cannotExchange = ({ action, directory, entry }: Step): boolean =>
  action === 'backup' &&
  (!HAS_RENAME_FLAGS || mayBeSubvolumeStub(entry.node.status) || directory.mount.isRemote);
