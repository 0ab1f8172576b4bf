// What to do about whatever is in each link's place. The entries must be located and claimed, and
// hold their final targets.
//
// For `cur -> r2`: nothing there is `create`, and `cur -> r2` is `keep`. `cur -> r1` is `repoint`
// with `replace`, and a file is `backup` with that option. Without them it is a fault that names
// the option.
import { constants } from 'node:fs';
import { targetErrno } from '../directory/confined.js';
import { directoryIsMissing, type Fault } from '../errors/explain.js';
import { quote } from '../errors/quote.js';
import { IMMUTABLE_DIRECTORY } from '../errors/refusal.js';
import { Errno } from '../kernel/errno.js';
import { Field, type Status } from '../kernel/status.js';
import { Kind, type Node } from '../tree/node.js';
import type { Question, Tree } from '../tree/tree.js';
import type { EnsureOptions } from '../types/links.js';
import { type Entry, entryAt, type Group, type PlanOptions } from './model.js';

const FILE_TYPES: Partial<Record<number, string>> = {
  [constants.S_IFREG]: 'a file',
  [constants.S_IFDIR]: 'a directory',
  [constants.S_IFIFO]: 'a FIFO',
  [constants.S_IFSOCK]: 'a socket',
};

/**
 * Gives the entry a verdict or a fault, or else a question that will. `own` has the links that need
 * no `replace`.
 */
export function decide(
  tree: Tree,
  entry: Entry,
  options: PlanOptions,
  own?: Set<Node>,
): Question<void> | undefined {
  if (entry.fault) return undefined;
  const { kind } = entry.place ?? entry;
  const needsStatus = kind === Kind.link ? options.owner || options.keepOwners : kind >= 0;
  if (needsStatus) return examineFirst(tree, entry, options, own);
  giveVerdict(tree, entry, options, own);
  return undefined;
}

function* examineFirst(
  tree: Tree,
  entry: Entry,
  options: PlanOptions,
  own?: Set<Node>,
): Question<void> {
  while (!tree.examined(entry.giveNode())) yield;
  giveVerdict(tree, entry, options, own);
}

function giveVerdict(tree: Tree, entry: Entry, options: PlanOptions, own?: Set<Node>): void {
  const { place, target, givenTarget } = entry;
  const { text } = place ?? entry;
  const kind = place ? tree.kindOf(place) : entry.kind;
  const errno = targetErrno(givenTarget) || (target === givenTarget ? 0 : targetErrno(target));

  if (errno < 0 || (kind < 0 && kind !== Errno.ENOENT)) {
    entry.fault = { errno: errno || kind };
    return;
  } else if (kind === Errno.ENOENT) {
    entry.action = 'create';
  } else if (kind !== Kind.link) {
    if (options.backup) entry.action = 'backup';
    else entry.fault = obstacle(entry.node.status as Status);
  } else if (text === target) {
    // One string will do for both.
    entry.text = target;
    if (options.owner && !isOwnedBy(entry.node.status as Status, options.owner)) {
      entry.action = 'repoint';
    }
  } else if (options.replace || (place && own?.has(tree.canonical(place)))) {
    entry.action = 'repoint';
    entry.text = text;
    if (options.keepOwners) entry.metadata = ownerToKeep(entry.node);
  } else {
    const found = `a link to ${quote(text)}`;
    entry.fault = { errno: Errno.EEXIST, found, cure: { option: 'replace', to: 'repoint it' } };
    // The message shows the target as it was given, so with `relative` the link would seem right.
    if (text === givenTarget) {
      entry.fault.reason = `${found} is there, and not one to ${quote(target)}`;
    }
  }
  const first = place && entryAt(tree, place);
  if (first && first !== entry) settleRepeat(entry, first);
}

const obstacle = (status: Status): Fault => ({
  errno: Errno.EEXIST,
  found: FILE_TYPES[status.number(Field.type)] ?? 'a device',
  cure: { option: 'backup', to: 'move it aside' },
});

const isOwnedBy = (status: Status, { uid, gid }: { uid?: number; gid?: number }): boolean =>
  (uid === undefined || uid === status.number(Field.user)) &&
  (gid === undefined || gid === status.number(Field.group));

/** Undefined if a new link would have it anyway. */
function ownerToKeep(link: Node): Entry['metadata'] {
  const status = link.status as Status;
  const caller = { uid: process.geteuid?.(), gid: process.getegid?.() };
  const inherits = link.directory.status?.number(Field.group) !== caller.gid;
  if (isOwnedBy(status, caller) && !inherits) return undefined;
  const owner = { uid: status.number(Field.user), gid: status.number(Field.group) };
  // A file server that lets nobody choose an owner may give this one by itself.
  return { ...owner, orElse: { ...owner, hasOwnerAlready: true } };
}

function settleRepeat(entry: Entry, first: Entry): void {
  entry.action = 'keep';
  if (first.target === entry.target) return;
  const earlier = `${quote(first.path)} -> ${quote(first.target)}`;
  const reason = `the batch already has this link with another target, as ${earlier}`;
  entry.fault = { errno: Errno.EEXIST, reason };
}

export const crossingFault = (what: string, crossed: Entry): Fault => ({
  errno: Errno.ELOOP,
  reason: `${what} passes through ${quote(crossed.path)}, a link that this call makes or repoints`,
});

/**
 * A path through a link that its own batch changes would mean one place before and another after.
 */
export function crossingOf(tree: Tree, { passed = [] }: Group): Fault | undefined {
  for (const node of passed) {
    if (node.kind === Kind.directory && !tree.movesDirectories) continue;
    const crossed = entryAt(tree, node);
    if (crossed?.writes) return crossingFault('its path', crossed);
  }
  return undefined;
}

/** Why nothing can be written in the group, if that can be foreseen. */
export function writeFault(group: Group, options: EnsureOptions): Fault | undefined {
  const { existing } = group;
  if (existing !== group.directory && !options.parents) {
    const reason = directoryIsMissing(group.path);
    return { errno: Errno.ENOENT, reason, cure: { option: 'parents', to: 'make it' } };
  }
  const errno = existing?.asDir.writeErrno ?? 0;
  if (errno === 0 || !(options.dryRun || isSurelyRefused(existing as Node, options))) {
    return undefined;
  }
  return { errno, reason: errno === Errno.EPERM ? IMMUTABLE_DIRECTORY : undefined };
}

/**
 * `faccessat2` can deny what a write would be allowed, as under an NFS ACL. In doubt, the write
 * tells.
 */
function isSurelyRefused({ asDir, mount, status }: Node, { durable }: EnsureOptions): boolean {
  if (asDir.writeErrno === Errno.EROFS) return mount.isReadOnly;
  if (asDir.writeErrno === Errno.EPERM) return true;
  const user = process.geteuid?.();
  if (mount.isRemote || user === 0 || !status) return false;
  const inGroup = process.getgroups?.().includes(status.number(Field.group));
  const shift = status.number(Field.user) === user ? 6 : inGroup ? 3 : 0;
  const needed = durable ? 0o7 : 0o3;
  return ((status.number(Field.mode) >> shift) & needed) !== needed;
}
