// With `relative`, rewrites each target as a path from its link's directory. The entries must have
// been claimed. Targets are followed as if the rest of the list were in place, so that a second run
// works out the same targets.
//
// For the link `bin/app` and the target `cur/app`, with `cur -> r/1` on disk or in the list, the
// target leads to `r/1/app`. The path to that from `bin` is `../r/1/app`.
import { targetErrno } from '../../directory/confined.js';
import type { ByteString } from '../../kernel/bytes.js';
import type { Calls } from '../../kernel/calls.js';
import { Errno } from '../../kernel/errno.js';
import type { Task } from '../../kernel/drivers.js';
import { AS_REALPATH, follow, type Rules } from '../tree/follow.js';
import type { Node, PlannedLink } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import { crossingFault } from './decide.js';
import { anchorTarget, namesItself } from './literal.js';
import { OWN_LOOP } from './loops.js';
import { type Entry, entryAt, type PlanOptions } from './model.js';

const REASONS = new Map([
  [Errno.EXDEV, 'the target leaves the directory it must stay beneath'],
  [Errno.ENOTSUP, 'the path of the starting directory cannot be found'],
]);

/** Whether a walk is to follow the planned link `through`, instead of what is on disk there. */
type Counts = (through: Entry) => boolean;

/** Rewrites the targets, and returns the entries whose targets lead through a later entry. */
export function* makeRelative(
  calls: Calls,
  tree: Tree,
  entries: Entry[],
  { relative }: PlanOptions,
): Task<Entry[]> {
  const forward = new Set<Entry>();
  yield* tree.ask(calls, entries, function* (entry) {
    if (entry.fault || targetErrno(entry.givenTarget) < 0) return;
    if (relative === 'literal') return yield* makeLiteral(tree, entry);
    const counts: Counts = (through) => {
      if (through.index > entry.index) forward.add(entry);
      return true;
    };
    store(tree, entry, yield* resolvedTarget(tree, entry, counts));
  });
  return [...forward];
}

/**
 * Refuses a target whose meaning depends on a later entry that repoints a link. In
 * `previous -> current, current -> new`, the caller may have meant `previous` to lead either to the
 * old target of `current` or to `new`.
 */
export function* refuseAmbiguous(tree: Tree, entry: Entry): Question<void> {
  let repointed: Entry | undefined;
  const otherReading = yield* resolvedTarget(tree, entry, (through) => {
    const counts = through.index < entry.index || through.previous === undefined;
    if (!counts) repointed ??= through;
    return counts;
  });
  if (repointed && otherReading !== entry.target) {
    entry.fault = crossingFault('its target', repointed);
  }
}

function store(tree: Tree, entry: Entry, target: ByteString | number): void {
  if (typeof target === 'string') {
    entry.target = target;
    tree.start.asDir.treeSize.bytes += target.length;
  } else entry.fault = { errno: target, reason: REASONS.get(target) };
}

function* makeLiteral(tree: Tree, entry: Entry): Question<void> {
  const rules = rulesFor(tree, entry, () => true);
  const anchored = yield* anchorTarget(tree, entry.givenTarget, rules);
  const target =
    typeof anchored === 'number'
      ? anchored
      : yield* pathTo(tree, entry, anchored.top, anchored.names);
  if (typeof target === 'string' && (yield* namesItself(tree, entry, target, rules))) {
    entry.fault = OWN_LOOP;
  } else store(tree, entry, target);
}

function rulesFor(tree: Tree, entry: Entry, counts: Counts): Rules {
  const own = entryAt(tree, entry.giveNode());
  const planned = (link: PlannedLink): ByteString | undefined => {
    const through = link as Entry;
    return through !== own && counts(through) ? through.givenTarget : undefined;
  };
  return { scope: tree.base.scope, ignores: AS_REALPATH, planned, plannedFromStart: true };
}

/** Returns the resolved target as a path from the link's directory, or else an errno. */
function* resolvedTarget(tree: Tree, entry: Entry, counts: Counts): Question<ByteString | number> {
  const { errno, node } = yield* follow(
    tree,
    tree.start,
    entry.givenTarget,
    rulesFor(tree, entry, counts),
  );
  return errno || (yield* pathTo(tree, entry, node, []));
}

/** Returns the relative path from the entry's real directory to `to`, with `rest` appended. */
function* pathTo(
  tree: Tree,
  entry: Entry,
  to: Node,
  rest: ByteString[],
): Question<ByteString | number> {
  let from = entry.node.directory;
  if (from.asDir.via !== '') {
    const rules = { scope: tree.base.scope, ignores: AS_REALPATH };
    const byText = yield* follow(tree, tree.start, entry.group.path, rules);
    if (byText.errno !== 0) return byText.errno;
    from = byText.node;
  }
  const names = yield* tree.namesToBoth(from, to);
  if (typeof names === 'number') return names;
  const [up, down] = [names[0], names[1].concat(rest)];
  let shared = 0;
  while (shared < up.length && up[shared] === down[shared]) shared++;
  return [...up.slice(shared).fill('..'), ...down.slice(shared)].join('/') || '.';
}
