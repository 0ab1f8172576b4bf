// For an update, decides which links of the old list are still the caller's, and which of those are
// to be removed. This runs first, as the new list is located in the tree that the removals leave.
//
// Say the old list has `bin -> a/bin`, and the new list has `bin/x -> ../a/bin/x`. The link `bin`
// still holds its listed target, so it is the caller's. With `bin` treated as gone, `bin/x` is in
// a missing directory, and not inside `a`. The new list does not name `bin` itself, so the
// verdict on `bin` is `remove`.
import type { Calls } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import type { Task } from '../../kernel/drivers.js';
import { DEAD_ENDS } from '../tree/follow.js';
import { Kind, type Node } from '../tree/node.js';
import type { Tree } from '../tree/tree.js';
import { claimNodes, giveNodes } from './claim.js';
import { writeFault } from './decide.js';
import { locate } from './locate.js';
import {
  type Entry,
  type Group,
  type LinkList,
  NOWHERE,
  type PlanOptions,
  type Step,
} from './model.js';
import { makeRelative } from './relative.js';

/**
 * Gives each entry of `before` its verdict, and locates `after` with the removals done. Returns the
 * canonical nodes of the caller's own links.
 */
export function* planRemovals(
  calls: Calls,
  tree: Tree,
  { before, after }: { before: LinkList; after: LinkList },
  options: PlanOptions,
): Task<Set<Node>> {
  yield* locate(calls, tree, before);
  const { roles } = options;
  if (roles) yield* tree.each(before.groups, cutOffIfMoved);
  yield* giveNodes(calls, tree, before.entries);
  if (options.relative && !options.beforeIsStored) {
    yield* resolveAsStored(calls, tree, before.entries, options);
  }
  const isOwn = (entry: Entry): boolean => entry.isInPlace && roles?.[entry.index].isOwn !== false;
  const own = new Set<Node>();
  let going: Entry[] = [];
  yield* tree.each(before.entries, (entry) => {
    if (!isOwn(entry)) return;
    own.add(tree.canonical(entry.node));
    going.push(entry);
  });

  // An old link that the new list also names is spared. That can change where the new list's other
  // paths lead, so the loop below may repeat.
  const listed = new Set<Node>();
  const isSpared = ({ node, group, index }: Entry): boolean =>
    roles?.[index].isListed === true ||
    listed.has(tree.canonical(node)) ||
    (!roles &&
      passes(group, (step) => step.kind === Kind.link && listed.has(tree.canonical(step))));
  let removed = own;
  for (let again = true; again;) {
    const assumed = (tree.removed = removed);
    yield* locate(calls, tree, after);
    yield* giveNodes(calls, tree, after.entries);
    yield* tree.each(
      after.entries,
      ({ node }) => node !== NOWHERE && listed.add(tree.canonical(node)),
    );
    const candidates = going;
    going = [];
    removed = new Set();
    yield* tree.each(candidates, (entry) => {
      if (isSpared(entry)) return;
      going.push(entry);
      removed.add(tree.canonical(entry.node));
    });
    const wasAssumedGone = (step: Node): boolean =>
      assumed.has(tree.canonical(step)) && !removed.has(tree.canonical(step));
    const stale = new Set<Group>();
    yield* tree.each(after.groups, (group) => {
      if (passes(group, wasAssumedGone)) stale.add(group);
    });
    again = stale.size > 0;
    yield* tree.each([...stale], forget);
  }
  tree.removed = removed;

  const unassigned = new Set(removed);
  yield* tree.each(before.entries, (entry) => {
    const { node, fault, group } = entry;
    const isGone =
      node === NOWHERE
        ? fault && fault === group.fault && isDeadEnd(fault.errno)
        : isDeadEnd(node.kind);
    if (isGone || isSpared(entry)) {
      entry.fault = undefined;
    } else if (isOwn(entry) && unassigned.delete(tree.canonical(node))) {
      entry.action = 'remove';
      entry.target = node.text;
      entry.fault = writeFault(group, options);
    } else if (node.kind < 0) {
      entry.fault = { errno: node.kind };
    } else if (!fault && !removed.has(tree.canonical(node))) {
      entry.action = 'leave';
    }
  });
  return own;
}

/**
 * Returns the removals in order. If one link is reached
 * through another, it is removed first, so that a kill in between leaves no link out of reach.
 */
export function* removalSteps(tree: Tree, before: LinkList): Task<Step[]> {
  const steps: Entry[] = [];
  yield* tree.each(before.entries, (entry) => entry.writes && steps.push(entry));
  if (before.groups.some(({ links }) => links > 0)) {
    steps.sort((a, b) => b.group.links - a.group.links);
  }
  return steps;
}

const isDeadEnd = (errno = 0): boolean => DEAD_ENDS.includes(errno);

/** A recorded link is out of reach if a link, a file or a missing name is now on its way. */
function cutOffIfMoved({ links, fault, directory, existing, entries }: Group): void {
  if (links === 0 && (fault ? !isDeadEnd(fault.errno) : directory === existing)) return;
  for (const entry of entries) {
    entry.place = NOWHERE;
    entry.fault = undefined;
  }
}

const passes = ({ passed }: Group, test: (step: Node) => boolean): boolean =>
  passed?.some(test) ?? false;

function forget(group: Group): void {
  group.directory = group.passed = group.fault = undefined;
  for (const entry of group.entries) {
    entry.fault = entry.place = undefined;
    entry.kind = Kind.unknown;
  }
}

/** Rewrites the old list's targets as `relative` did when it made those links. */
function* resolveAsStored(
  calls: Calls,
  tree: Tree,
  entries: Entry[],
  options: PlanOptions,
): Task<void> {
  yield* claimNodes(tree, entries);
  yield* makeRelative(calls, tree, entries, options);
  yield* tree.each(entries, (entry) => {
    if (entry.node === NOWHERE) return;
    tree.canonical(entry.node).planned = undefined;
    // No call could have stored such a target, so the link is simply not the caller's.
    if (entry.fault?.errno === Errno.EXDEV || isDeadEnd(entry.fault?.errno)) {
      entry.fault = undefined;
    }
  });
}
