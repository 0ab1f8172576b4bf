// With `relative`, rewrites each target as a path from its link's directory. Targets are resolved
// as if the rest of the list were in place, so that a second run finds the same ones.
import { targetErrno } from '../directory/confined.js';
import type { Fault } from '../errors/explain.js';
import type { ByteString } from '../kernel/bytes.js';
import type { Calls } from '../kernel/calls.js';
import { Errno } from '../kernel/errno.js';
import type { Task } from '../run/drivers.js';
import { each } from '../run/pace.js';
import { AS_REALPATH, follow, type Way } from '../tree/follow.js';
import type { Node } from '../tree/node.js';
import { PENDING, type Tree } from '../tree/tree.js';
import type { EnsureOptions } from '../types.js';
import { crossingFault } from './decide.js';
import { anchorTarget, namesItself } from './literal.js';
import { type Entry, entryAt, NOWHERE } from './model.js';

const REASONS = new Map([
  [Errno.EXDEV, 'the target leaves the directory it must stay beneath'],
  [Errno.ENOTSUP, 'the path of the starting directory cannot be found'],
]);

const NAMES_ITSELF = 'the target is the link itself, or leads through it';

/** Puts the entries in the tree as planned links. Returns those whose targets lead through a later one. */
export function* makeRelative(
  calls: Calls,
  tree: Tree,
  entries: Entry[],
  { relative }: EnsureOptions,
): Task<Entry[]> {
  yield* each(entries, (entry) => {
    if (entry.node !== NOWHERE) tree.slotOf(entry.node).planned ??= entry;
  });
  const forward = new Set<Entry>();
  yield* tree.ask(calls, entries, (entry) => {
    if (entry.fault || targetErrno(entry.givenTarget) < 0) return true;
    if (relative === 'literal') return makeLiteral(tree, entry);
    const target = relativeTarget(tree, entry, (through) => {
      if (through.index > entry.index) forward.add(entry);
      return true;
    });
    if (typeof target === 'string') entry.target = target;
    else if (target !== PENDING) entry.fault = faultOf(target);
    return target !== PENDING;
  });
  return [...forward];
}

/** In `previous -> current, current -> new`, did the caller mean the old place or the new? */
export function refuseAmbiguous(tree: Tree, entry: Entry): boolean {
  let repointed: Entry | undefined;
  const otherReading = relativeTarget(tree, entry, (through) => {
    const counts = through.index < entry.index || through.previous === undefined;
    if (!counts) repointed ??= through;
    return counts;
  });
  if (otherReading === PENDING) return false;
  if (repointed && otherReading !== entry.target) {
    entry.fault = crossingFault('its target', repointed);
  }
  return true;
}

const faultOf = (errno: number): Fault => ({ errno, reason: REASONS.get(errno) });

function makeLiteral(tree: Tree, entry: Entry): boolean {
  const way = wayFor(tree, entry, () => true);
  const anchored = anchorTarget(tree, entry.givenTarget, way);
  const target =
    typeof anchored === 'number' ? anchored : pathTo(tree, entry, anchored.top, anchored.names);
  const errno = typeof target === 'number' ? target : namesItself(tree, entry, target, way);
  if (errno === 0) entry.target = target as ByteString;
  else if (errno === Errno.ELOOP) entry.fault = { errno, reason: NAMES_ITSELF };
  else if (errno < 0) entry.fault = faultOf(errno);
  return errno !== PENDING;
}

/** Other entries stand in for what is on disk where `counts` says so. */
function wayFor(tree: Tree, entry: Entry, counts: (through: Entry) => boolean): Way {
  const own = tree.slotOf(entry.node);
  const planned = (slot: Node): ByteString | undefined => {
    const through = slot === own ? undefined : entryAt(slot);
    return through && counts(through) ? through.givenTarget : undefined;
  };
  return { scope: tree.base.scope, ignores: AS_REALPATH, planned, plannedFromStart: true };
}

/** Gives a path or an errno. */
function relativeTarget(
  tree: Tree,
  entry: Entry,
  counts: (through: Entry) => boolean,
): ByteString | number {
  const { errno, node } = follow(tree, tree.start, entry.givenTarget, wayFor(tree, entry, counts));
  return errno || pathTo(tree, entry, node, []);
}

/** The way from the entry's real directory to `to`, and on by `rest`. */
function pathTo(tree: Tree, entry: Entry, to: Node, rest: ByteString[]): ByteString | number {
  let from = entry.node.directory;
  if (from.inside.via !== '') {
    const way = { scope: tree.base.scope, ignores: AS_REALPATH };
    const byText = follow(tree, tree.start, entry.folder.path, way);
    if (byText.errno !== 0) return byText.errno;
    from = byText.node;
  }
  const names = tree.namesToBoth(from, to);
  if (typeof names === 'number') return names;
  const [up, down] = [names[0], names[1].concat(rest)];
  let shared = 0;
  while (shared < up.length && up[shared] === down[shared]) shared++;
  return [...up.slice(shared).fill('..'), ...down.slice(shared)].join('/') || '.';
}
